"""Finding a subject or a run that lies far from the others.

Real subjects differ several-fold in their distances, so being improbable is not enough: a value
must also be off by a large factor. A false alarm would teach users to skip the true ones.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc, stdtr

from repflow.arrays import Array
from repflow.patterns.evidence import Evidence

_CHANCE = 0.01  # of a false alarm of each kind, over all regions, before the factors below
_DISTANCE_FACTOR = 5
_RUN_VARIANCE_FACTOR = 4
_SUBJECT_VARIANCE_FACTOR = 9


@dataclass(frozen=True)
class Far:
    """The subject or run at `index`, whose `measure` is `value` where the others' is `others`."""

    index: int
    measure: str
    value: float
    others: float


def stands_out(values: Array, comparisons: int = 1, chance: float = _CHANCE) -> int | None:
    """The position of a value that is improbable given the others' mean and spread, if any."""
    known = np.flatnonzero(np.isfinite(values))
    if (count := len(known)) < 4:
        return None
    index = known[np.argmax(np.abs(values[known] - values[known].mean()))]
    others = values[known[known != index]]
    if not (error := others.std(ddof=1) * np.sqrt(count / (count - 1))) > 0:
        return None
    p = 2 * stdtr(count - 2, -abs(values[index] - others.mean()) / error)
    return int(index) if p * count * comparisons < chance else None


def far_subjects(subjects: Sequence[Evidence], regions: int = 1) -> Iterator[Far]:
    """Those whose estimates' variance, or whose mean distance, is far from the others'."""
    powers = np.array([np.nanmedian(each.run_power) for each in subjects])
    freedom = np.array([_freedom(each) * len(each.runs) / 2 for each in subjects])
    yield from _far_variances(powers, freedom, _SUBJECT_VARIANCE_FACTOR, regions)
    distances = np.array([each.mean_distance for each in subjects])
    if (index := stands_out(distances, regions)) is not None:
        # A subject who is merely noisier than the others is no outlier in distance.
        noise = np.sqrt(2) * np.linalg.norm(_pair_noise(subjects[index].differences))
        yield from _far_distance(index, distances, 5 * noise)


def far_runs(subject: Evidence, comparisons: int = 1) -> Iterator[Far]:
    """Runs whose variance is far from the others', or that lack the patterns that those share."""
    count = len(subject.runs)
    freedom = np.full(count, _freedom(subject))
    yield from _far_variances(subject.run_power, freedom, _RUN_VARIANCE_FACTOR, comparisons)
    if count < 4 or not np.isfinite(subject.run_power).all():
        return
    products = subject.differences * count * (count - 1)
    index = int(products.sum(axis=0).argmin())
    rest = np.delete(np.delete(products, index, 0), index, 1)[np.triu_indices(count - 1, 1)]
    own, others = products[index].sum() / (count - 1), rest.mean()
    # Pairs that share a run are correlated, so their spread is not divided by their number.
    error = rest.std(ddof=1)
    if error > 0 and own < others / _DISTANCE_FACTOR and others > 0:
        p = stdtr(len(rest) - 1, (own - others) / error)
        if p * count * comparisons < _CHANCE:
            yield Far(index, "mean distance with the other runs", float(own), float(others))


def _freedom(subject: Evidence) -> float:
    """Of one run's variance."""
    return (len(subject.conditions) - 1) * subject.effective_voxels


def _pair_noise(products: Array) -> Array:
    off_diagonal = products[~np.eye(len(products), dtype=bool)]
    return off_diagonal - off_diagonal.mean()


def _far_variances(powers: Array, freedom: Array, factor: float, comparisons: int) -> Iterator[Far]:
    known = np.flatnonzero(powers > 0)
    if len(known) < 3 or powers[known].max() < factor * powers[known].min():
        return
    for index in known.tolist():
        # The plain median stays with the majority even among three.
        ratio = powers[index] / np.median(powers[known])
        ratio = max(ratio, 1 / ratio)
        p = 2 * fdtrc(freedom[index], freedom[index], ratio)
        if ratio > factor and p * len(known) * comparisons < _CHANCE:
            others = np.median(powers[known[known != index]])
            yield Far(index, "variance of the estimates", float(powers[index]), float(others))


def _far_distance(index: int, distances: Array, least: float) -> Iterator[Far]:
    own, others = distances[index], np.nanmean(np.delete(distances, index))
    low, high = sorted((own, others))
    if low < high / _DISTANCE_FACTOR and high - low > least:
        yield Far(index, "mean distance", float(own), float(others))
