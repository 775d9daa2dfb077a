"""How well the task fits when its onsets are shifted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from repflow.arrays import AnyArray, Array, Indices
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
    """The curve of all runs, and each run's own, from (volumes of all runs, voxels) `series`.

    In the first, a condition has one amplitude in all runs, or evenly spaced trials would fit
    as well in each other's places. It takes each shift's best voxels, and the runs' curves take
    those of the best shift.
    """
    parts = spans(design.volumes for design in designs)
    runs = [_Run(design, series[part]) for design, part in zip(designs, parts, strict=True)]
    names = sorted({name for run in runs for name in run.names})
    total, shares = sum(run.total for run in runs), []
    for index in range(len(SHIFTS)):
        gram, scores = np.zeros((len(names),) * 2), np.zeros((len(names), series.shape[1]))
        for run in runs:
            task, rows = run.tasks[index], np.searchsorted(names, run.names)
            gram[np.ix_(rows, rows)] += task.T @ task
            scores[rows] += task.T.astype(np.float32) @ run.rest
        shares.append(_explained(gram, scores) / total)
    best = np.argsort(shares, axis=1)[:, -math.ceil(BEST_SHARE * series.shape[1]) :]
    pooled = np.take_along_axis(np.array(shares), best, axis=1).mean(axis=1)
    chance = len(names) / sum(run.df for run in runs)
    return Curve(pooled, len(names), chance), [run.curve(best[pooled.argmax()]) for run in runs]


def _explained(gram: Array, scores: Array) -> Array:
    norms = np.sqrt(gram.diagonal()).clip(1e-12)[:, None]
    inverse = np.linalg.pinv(gram / norms / norms.T, 1e-6, hermitian=True)
    return np.vecdot(scores / norms, inverse @ (scores / norms), axis=0)


class _Run:
    """A run's series, and its task at each shift, without drift and confounds."""

    def __init__(self, design: Design, series: AnyArray) -> None:
        others = [each.kind in ("confound", "constant") for each in design.regressors]
        drift = cosine_drift(design.volumes, design.tr, _DRIFT_SECONDS)
        # Before the magnetisation settles, the signal falls like the tail of an early response.
        first = np.eye(design.volumes, _UNSETTLED_VOLUMES)
        fixed = orthonormal_basis(
            np.column_stack([design.drift, drift, first, design.matrix[:, others]])
        )
        self.names = [condition.name for condition in design.conditions]
        self.df = max(design.volumes - fixed.shape[1], 1)
        self.rest = without(fixed.astype(np.float32), series)
        self.total = np.square(self.rest).sum(axis=0, dtype=float).clip(np.finfo(float).tiny)
        self.tasks = [without(fixed, _task(design, shift)) for shift in SHIFTS]

    def curve(self, voxels: Indices) -> Curve:
        rest, total = self.rest[:, voxels], self.total[voxels]
        shares = [np.mean(_explained(task.T @ task, task.T @ rest) / total) for task in self.tasks]
        return Curve(np.array(shares), len(self.names), len(self.names) / self.df)


def _task(design: Design, shift: float) -> Array:
    return np.column_stack([design.event_columns(c, shift).sum(axis=1) for c in design.conditions])
