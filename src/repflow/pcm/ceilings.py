"""The group's measured G, which gives the noise ceilings."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array
from repflow.errors import warn
from repflow.patterns.data import Patterns
from repflow.patterns.moments import aligned, crossnobis, moment_from_distances, second_moment
from repflow.pcm.models import nearest_moment


def geometry(patterns: Patterns, conditions: Sequence[str], centred: bool) -> Array:
    """What is averaged over subjects: the cross-validated G, with NaN where it is unknown.

    `centred` suits fixed run effects, and gives distances instead, since subjects with different
    conditions have different centres.
    """
    chosen = patterns.select_rows(np.isin(patterns.condition, conditions))
    if not chosen.conditions:
        return np.full((len(conditions), len(conditions)), np.nan)
    estimate = crossnobis(chosen) if centred else second_moment(chosen)
    return aligned(estimate, chosen.conditions, conditions)


def mean_moment(geometries: Array, centred: bool) -> Array:
    """The mean G of the subjects' `geometry`, with its negative eigenvalues set to zero."""
    return _pooled(np.nansum(geometries, axis=0), np.isfinite(geometries).sum(axis=0), centred)


def ceiling_moments(
    geometries: Array, present: NDArray[np.bool_], centred: bool
) -> tuple[Array, Array]:
    """For each subject, the `mean_moment` of the others (lower) and of everyone (upper).

    Both are (subjects, conditions, conditions), over the conditions `present` in that subject.
    """
    known = np.isfinite(geometries)
    values = np.where(known, geometries, 0)
    total, count = values.sum(axis=0), known.sum(axis=0)
    lower, upper = np.zeros((2, *values.shape))
    for subject, has in enumerate(present):
        own = np.ix_(has, has)
        others = (total - values[subject])[own], (count - known[subject])[own]
        if not others[1].all():
            warn(
                "PCM: a subject has pairs of conditions that no other has. In its lower noise "
                "ceiling they get the mean of the other pairs."
            )
        lower[subject][own] = _pooled(*others, centred)
        upper[subject][own] = _pooled(total[own], count[own], centred)
    return lower, upper


def _pooled(total: Array, count: Array, centred: bool) -> Array:
    """A pair that nobody has gets the mean of the other pairs."""
    mean = total / np.maximum(count, 1)
    diagonal = np.eye(len(mean), dtype=bool)
    for part in (diagonal, ~diagonal):
        known = part & (count > 0)
        mean[part & ~known] = mean[known].mean() if known.any() else 0
    return nearest_moment(moment_from_distances(mean) if centred else mean)
