"""Permutation tests of maps of (subjects, levels, voxels) values; subjects are random.

Rearranging the data under the null hypothesis leaves each voxel's total sum of squares as it
is. The statistic then rises with one normalised sum, which is a matrix product for any number
of rearrangements at once.
"""

import math
from collections.abc import Iterator
from itertools import permutations, product
from typing import Protocol

import numpy as np
from scipy.special import betainc, fdtrc, fdtri, stdtr, stdtrit

from repflow._arguments import numbers, whole
from repflow.arrays import AnyArray

_BATCH = 128


class GroupModel(Protocol):
    #: `t` or `F`
    name: str
    #: The tails that are searched, with the sign that makes each one's statistic positive.
    directions: dict[str, int]
    df: tuple[int, int]
    #: (voxels,)
    statistic: AnyArray

    def p_value(self, statistic: AnyArray) -> AnyArray:
        """The parametric p of one tail."""

    def critical(self, p: float) -> float:
        """The statistic with this `p_value`."""

    def rearranged(self, p: float, count: int, rng: np.random.Generator) -> Iterator[AnyArray]:
        """Batches (rearrangements, directions, voxels) of where the `p_value` is below `p`.

        All rearrangements if there are no more than `count`; otherwise the data as they are and
        `count - 1` random ones.
        """


class MeanEffect:
    """One-sample t on each subject's mean over levels. Under the null, signs are arbitrary."""

    name = "t"

    def __init__(self, values: AnyArray) -> None:
        means = values.mean(axis=1, dtype=float)
        self.directions = {"positive": 1, "negative": -1}
        self.df = (1, len(means) - 1)
        self.statistic = _ratio(means.mean(axis=0), means.std(axis=0) / math.sqrt(self.df[1]))
        self._unit = _unit_columns(means) / np.float32(math.sqrt(len(means)))

    def p_value(self, statistic: AnyArray) -> AnyArray:
        return stdtr(self.df[1], -np.abs(statistic))

    def critical(self, p: float) -> float:
        return -float(stdtrit(self.df[1], p))

    def rearranged(self, p: float, count: int, rng: np.random.Generator) -> Iterator[AnyArray]:
        critical = self.critical(p)
        least = critical / math.sqrt(self.df[1] + critical**2)  # t as a correlation
        for batch in _batches(_signs(len(self._unit), count, rng)):
            correlations = batch @ self._unit
            yield np.stack([correlations > least, correlations < -least], axis=1)


class LevelDifferences:
    """Repeated-measures F. Under the null, the labels of each subject's levels are arbitrary."""

    name = "F"

    def __init__(self, values: AnyArray) -> None:
        subjects, levels, _ = values.shape
        within = values - values.mean(axis=1, keepdims=True, dtype=float)
        means = within.mean(axis=0)
        self.directions = {"differences": 1}
        self.df = (levels - 1, (levels - 1) * (subjects - 1))
        self.statistic = _ratio(
            subjects * np.square(means).sum(axis=0) / self.df[0],
            np.square(within - means).sum(axis=(0, 1)) / self.df[1],
        )
        self._shape = subjects, levels
        self._unit = _unit_columns(within.reshape(subjects * levels, -1))

    def p_value(self, statistic: AnyArray) -> AnyArray:
        return fdtrc(*self.df, statistic)

    def critical(self, p: float) -> float:
        return float(fdtri(*self.df, 1 - p))

    def rearranged(self, p: float, count: int, rng: np.random.Generator) -> Iterator[AnyArray]:
        subjects, levels = self._shape
        explained = self.critical(p) * self.df[0]
        least = subjects * explained / (explained + self.df[1])  # F as a share of the variance
        for batch in _batches(self._labels(count, rng).reshape(-1, subjects * levels)):
            squares = sum(
                np.square((batch == level).astype(np.float32) @ self._unit)
                for level in range(levels)
            )
            yield np.greater(squares, least)[:, None]

    def _labels(self, count: int, rng: np.random.Generator) -> AnyArray:
        subjects, levels = self._shape
        given = tuple(range(levels))
        if math.factorial(levels) ** (subjects - 1) <= count:
            others = product(permutations(given), repeat=subjects - 1)
            return np.array([(given, *rest) for rest in others])
        labels = np.tile(given, (count, subjects, 1))
        labels[1:] = rng.permuted(labels[1:], axis=2)
        return labels


def max_t_test(
    values: AnyArray, permutations: int = 5000, seed: int = 0
) -> tuple[AnyArray, AnyArray]:
    """Each column's one-sample t, and its two-sided family-wise p by changing subjects' signs.

    `values` is (subjects, columns), NaN where a subject has no data. Columns with unequal numbers
    of subjects compete by their parametric p. With fewer than two subjects, t and p are NaN.
    """
    values = numbers("values", values, ("subjects", "columns"), nan=True, dtype=None)
    permutations, seed = whole("permutations", permutations, 1), whole("seed", seed)
    known = np.isfinite(values)
    counts, filled = known.sum(axis=0), np.where(known, values, 0).astype(float)
    means = filled.sum(axis=0) / np.maximum(counts, 1)
    squares = np.square((filled - means) * known).sum(axis=0)
    t = _ratio(means, np.sqrt(squares / np.maximum(counts * (counts - 1), 1)))
    signs = _signs(len(values), permutations, np.random.default_rng(seed))
    observed, smallest = np.full(len(t), np.nan), np.ones(len(signs))
    for count in np.unique(counts[np.isfinite(t)]):
        columns = np.isfinite(t) & (counts == count)
        unit = _unit_columns(filled[:, columns]) / np.float32(math.sqrt(count))
        largest = np.concatenate([np.abs(batch @ unit).max(axis=1) for batch in _batches(signs)])
        # The margin keeps ties that single precision would break.
        unexplained = np.maximum(1 - np.square(largest.astype(float) + 1e-6), 0)
        smallest = np.minimum(smallest, betainc((count - 1) / 2, 0.5, unexplained))
        observed[columns] = 2 * stdtr(count - 1, -np.abs(t[columns]))
    reached = 1 + np.searchsorted(np.sort(smallest[1:]), observed, side="right")
    return t, np.where(np.isfinite(t), reached / len(signs), np.nan)


def _signs(subjects: int, count: int, rng: np.random.Generator) -> AnyArray:
    """(rearrangements, subjects), the data as they are first. Flipping all changes no test."""
    if 2 ** (subjects - 1) <= count:
        signs = np.array([(1, *rest) for rest in product((1, -1), repeat=subjects - 1)])
    else:
        signs = np.vstack([np.ones(subjects), rng.choice((1, -1), (count - 1, subjects))])
    return signs.astype(np.float32)


def _ratio(top: AnyArray, bottom: AnyArray) -> AnyArray:
    """NaN where subjects do not differ at all, which no test can judge."""
    return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom > 0)


def _unit_columns(values: AnyArray) -> AnyArray:
    return np.nan_to_num(_ratio(values, np.linalg.norm(values, axis=0))).astype(np.float32)


def _batches(rows: AnyArray) -> Iterator[AnyArray]:
    return (rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH))
