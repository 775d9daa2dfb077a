"""Noise ceilings: how well the measured G of the group explains each subject."""

from collections.abc import Sequence

import numpy as np

from repflow.errors import warn
from repflow.patterns.data import Patterns
from repflow.patterns.moments import aligned, crossnobis, moment_from_distances, second_moment
from repflow.pcm.models import nearest_moment
from repflow.pcm.statistics import Array


def measured_moment(subjects: Sequence[Patterns], conditions: Sequence[str]) -> Array:
    """The group's mean cross-validated G, centred, with negative eigenvalues set to zero."""
    estimates = _estimates(subjects, conditions, centred=True)
    return _pooled(np.nansum(estimates, axis=0), np.isfinite(estimates).sum(axis=0), centred=True)


def ceiling_moments(
    subjects: Sequence[Patterns], conditions: Sequence[str], centred: bool = True
) -> tuple[Array, Array]:
    """For each subject, the mean cross-validated G of the others (lower) and of all (upper).

    Both are (subjects, conditions, conditions), and zero for conditions that the subject lacks.
    `centred` suits fixed run effects. Distances are then averaged, not second moments, since
    subjects with different conditions have different centres.
    """
    estimates = _estimates(subjects, conditions, centred)
    known = np.isfinite(estimates)
    estimates = np.where(known, estimates, 0)
    total, count = estimates.sum(axis=0), known.sum(axis=0)
    lower, upper = np.zeros((2, *estimates.shape))
    for index, patterns in enumerate(subjects):
        has = np.isin(conditions, patterns.conditions)
        own = np.ix_(has, has)
        others = (total - estimates[index])[own], (count - known[index])[own]
        lower[index][own] = _pooled(*others, centred)
        upper[index][own] = _pooled(total[own], count[own], centred)
    return lower, upper


def _estimates(subjects: Sequence[Patterns], conditions: Sequence[str], centred: bool) -> Array:
    estimate = crossnobis if centred else second_moment
    chosen = (patterns.select(conditions) for patterns in subjects)
    return np.array([aligned(estimate(p), p.conditions, conditions) for p in chosen])


def _pooled(total: Array, count: Array, centred: bool) -> Array:
    mean = total / np.maximum(count, 1)
    diagonal = np.eye(len(mean), dtype=bool)
    for part in [~diagonal] if centred else [~diagonal, diagonal]:
        if (unknown := part & (count == 0)).any():
            warn(
                "PCM: some pairs of conditions were measured in at most one subject. A measured G, "
                "as in the noise ceilings, gives them the mean of the other pairs."
            )
            mean[unknown] = mean[part & ~unknown].mean() if (part & ~unknown).any() else 0
    return nearest_moment(moment_from_distances(mean) if centred else mean)
