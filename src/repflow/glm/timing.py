"""How well the task fits when its onsets are shifted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repflow.arrays import AnyArray, Array
from repflow.glm.algebra import orthonormal_basis, without
from repflow.glm.design import Design, cosine_drift
from repflow.glm.series import spans

SHIFTS = np.arange(-12.0, 13)
BEST_SHARE = 0.02
_DRIFT_SECONDS, _UNSETTLED_VOLUMES = 128, 3
# Responses differ by a second or so between people and regions.
_LEAST_SHIFT, _LEAST_GAIN, _LEAST_Z = 2, 0.3, 4


@dataclass(frozen=True, eq=False)
class Curve:
    """(shifts,) the share of variance that the task explains in the best voxels.

    `chance` is what its `regressors` would explain of white noise.
    """

    explained: Array
    regressors: int
    chance: float

    @property
    def best(self) -> float:
        return float(SHIFTS[self.explained.argmax()])

    def at(self, shift: float) -> float:
        return float(self.explained[np.searchsorted(SHIFTS, shift)])

    def beats(self, shift: float) -> bool:
        """Whether the best shift is clearly better than this one."""
        top, own, floor = self.explained.max(), self.at(shift), self.explained.min()
        if not top < 1 - 1e-6:
            return False
        # The floor shows what this noise gives so many regressors. The best voxels count as one.
        spread = max(floor, self.chance) / (1 - floor) * 2 / math.sqrt(self.regressors)
        return bool(
            abs(self.best - shift) >= _LEAST_SHIFT
            and top - own > _LEAST_GAIN * (own - self.chance)
            and top / (1 - top) - own / (1 - own) > _LEAST_Z * spread
        )


def shift_curves(designs: Sequence[Design], series: AnyArray) -> tuple[Curve, list[Curve]]:
    """The curve of all runs, and each run's, from (volumes of all runs, voxels) `series`.

    The first takes each shift's best voxels; the runs' take those of the best shift.
    """
    runs = spans(design.volumes for design in designs)
    fits = [_sums(design, series[run]) for design, run in zip(designs, runs, strict=True)]
    explained, total, ranks, dfs = map(np.array, zip(*fits, strict=True))
    shares = explained.sum(axis=0) / total.sum(axis=0)
    best = np.argsort(shares, axis=1)[:, -math.ceil(BEST_SHARE * series.shape[1]) :]
    pooled = np.take_along_axis(shares, best, axis=1).mean(axis=1)
    voxels = best[pooled.argmax()]
    by_run = (explained[..., voxels] / total[:, None, voxels]).mean(axis=2)
    curves = [Curve(own, rank, rank / df) for own, rank, df in zip(by_run, ranks, dfs, strict=True)]
    return Curve(pooled, ranks.sum(), ranks.sum() / dfs.sum()), curves


def _sums(design: Design, series: AnyArray) -> tuple[Array, Array, int, int]:
    """(shifts, voxels) explained and (voxels,) total squares; the task's df, and all df."""
    others = [each.kind in ("confound", "constant") for each in design.regressors]
    drift = cosine_drift(design.volumes, design.tr, _DRIFT_SECONDS)
    # Before the magnetisation settles, the signal falls like the tail of an early response.
    first = np.eye(design.volumes, _UNSETTLED_VOLUMES)
    fixed = orthonormal_basis(
        np.column_stack([design.drift, drift, first, design.matrix[:, others]])
    )
    rest = without(fixed.astype(np.float32), series)
    explained = np.empty((len(SHIFTS), series.shape[1]))
    for row, shift in zip(explained, SHIFTS, strict=True):
        task = [design.event_columns(each, shift).sum(axis=1) for each in design.conditions]
        basis = orthonormal_basis(without(fixed, np.column_stack(task)))
        row[:] = np.square(basis.T.astype(np.float32) @ rest).sum(axis=0)
    total = np.maximum(np.square(rest, dtype=float).sum(axis=0), np.finfo(float).tiny)
    return explained, total, len(design.conditions), max(design.volumes - fixed.shape[1], 1)
