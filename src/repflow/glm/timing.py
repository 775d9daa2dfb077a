"""How well the task fits when its onsets are shifted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from repflow.arrays import AnyArray, Array, Indices
from repflow.glm.algebra import orthonormal_basis, without
from repflow.glm.design import Design, cosine_drift
from repflow.glm.series import spans

SHIFTS = np.arange(-12.0, 13)
BEST_SHARE, _LEAST_VOXELS = 0.02, 8
_DRIFT_SECONDS, _UNSETTLED_VOLUMES = 128, 3
# Responses differ by up to two seconds between people and regions, so such a shift must gain more.
_USUAL_SECONDS, _LEAST_GAIN, _LEAST_GAIN_IF_USUAL = 2, 0.3, 0.6
_LEVEL, _SMOOTHED_BINS = 1e-4, 9


@dataclass(frozen=True, eq=False)
class Curve:
    """(shifts,) the share of variance that the task explains in the best voxels.

    `chance` is what its `regressors` would explain of those voxels' noise. Neighbours share their
    noise, so its spread is taken to be that of one voxel.
    """

    explained: Array
    regressors: int
    chance: float

    @property
    def best(self) -> float:
        return float(SHIFTS[self.explained.argmax()])

    def at(self, shift: float) -> float:
        return float(self.explained[np.searchsorted(SHIFTS, shift)])

    @property
    def is_real(self) -> bool:
        """Whether the task explains more than noise could, at some shift."""
        return _odds(self.explained.max()) > self.chance + self._luck

    @property
    def _luck(self) -> float:
        return self.chance * (chdtri(self.regressors, _LEVEL) / self.regressors - 1)

    def beats(self, shift: float) -> bool:
        """Whether the best shift is clearly better than this one."""
        top, own, distance = self.at(self.best), self.at(shift), abs(self.best - shift)
        gain = _LEAST_GAIN if distance > _USUAL_SECONDS else _LEAST_GAIN_IF_USUAL
        return bool(
            distance >= _USUAL_SECONDS
            and top - own > gain * (own - self.chance)
            and _odds(top) - _odds(own) > self._luck
        )


def _odds(share: float) -> float:
    return share / max(1 - share, 1e-6)


def shift_curves(designs: Sequence[Design], series: AnyArray) -> tuple[Curve, list[Curve]]:
    """The curve of all runs, and each run's own, from (volumes of all runs, voxels) `series`.

    A condition has one amplitude in all runs, or evenly spaced trials would fit as well in each
    other's places. The first curve takes each shift's best voxels. A run's curve takes those of
    the best shift, with the amplitudes that the other runs give them there.
    """
    names = sorted({condition.name for design in designs for condition in design.conditions})
    parts = spans(design.volumes for design in designs)
    runs = [_Run(design, series[part], names) for design, part in zip(designs, parts, strict=True)]
    total, shares = sum(run.total for run in runs), np.empty((len(SHIFTS), series.shape[1]))
    for index, row in enumerate(shares):
        gram, scores = _normal_equations(runs, index, slice(None), (len(names), len(row)))
        row[:] = (scores * _amplitudes(gram, scores)).sum(axis=0) / total
    count = max(math.ceil(BEST_SHARE * series.shape[1]), _LEAST_VOXELS)
    best = np.argsort(shares, axis=1)[:, -count:]
    pooled = np.take_along_axis(shares, best, axis=1).mean(axis=1)
    peak = int(pooled.argmax())
    curves, voxels = [], best[peak]
    for run in runs:
        others = [other for other in runs if other is not run]
        amplitudes = _amplitudes(
            *_normal_equations(others, peak, voxels, (len(names), len(voxels)))
        )
        curves.append(run.curve(voxels, amplitudes))
    colour = np.mean([run.colour(peak, voxels) for run in runs])
    return Curve(pooled, len(names), len(names) * colour / sum(run.df for run in runs)), curves


def runs_apart(pooled: Curve, curves: Sequence[Curve]) -> list[int]:
    """The runs that a shift fits clearly better than both none and the other runs' best."""
    bests = [curve.best for curve in curves]
    return [
        run
        for run, curve in enumerate(curves)
        if pooled.is_real
        and (others := bests[:run] + bests[run + 1 :])
        and curve.beats(0)
        and curve.beats(sorted(others, key=abs)[(len(others) - 1) // 2])
    ]


def _normal_equations(
    runs: Sequence["_Run"], shift: int, voxels: Indices | slice, shape: tuple[int, int]
) -> tuple[Array, Array]:
    gram, scores = np.zeros((shape[0], shape[0])), np.zeros(shape)
    for run in runs:
        task, rest = run.tasks[shift], run.rest[:, voxels]
        gram[np.ix_(run.rows, run.rows)] += task.T @ task
        scores[run.rows] += task.T.astype(np.float32) @ rest
    return gram, scores


def _amplitudes(gram: Array, scores: Array) -> Array:
    return np.linalg.pinv(gram, 1e-10, hermitian=True) @ scores


class _Run:
    """A run's series, and its task at each shift, without drift and confounds."""

    def __init__(self, design: Design, series: AnyArray, names: list[str]) -> None:
        others = [each.kind in ("confound", "constant") for each in design.regressors]
        drift = cosine_drift(design.volumes, design.tr, _DRIFT_SECONDS)
        # Before the magnetisation settles, the signal falls like the tail of an early response.
        first = np.eye(design.volumes, _UNSETTLED_VOLUMES)
        fixed = orthonormal_basis(
            np.column_stack([design.drift, drift, first, design.matrix[:, others]])
        )
        self.rows = np.searchsorted(names, [condition.name for condition in design.conditions])
        self.df = max(design.volumes - fixed.shape[1], 1)
        self.rest = without(fixed.astype(np.float32), series)
        self.total = np.square(self.rest).sum(axis=0, dtype=float).clip(np.finfo(float).tiny)
        self.tasks = [without(fixed, _task(design, shift)) for shift in SHIFTS]

    def colour(self, shift: int, voxels: Indices) -> float:
        """How much more of these series than of white noise lies at the task's frequencies."""
        power = _power(self.rest[:, voxels] / np.sqrt(self.total[voxels]))
        spectrum = uniform_filter1d(power, _SMOOTHED_BINS, mode="wrap")
        return max(float(len(power) * spectrum @ _power(orthonormal_basis(self.tasks[shift]))), 1)

    def curve(self, voxels: Indices, amplitudes: Array) -> Curve:
        """How well the series that (all conditions, voxels) amplitudes predict match the run's."""
        scale = np.sqrt(self.total[voxels] * len(voxels))
        rest, weights = self.rest[:, voxels] / scale, amplitudes[self.rows] / scale
        predictions = [task @ weights for task in self.tasks]
        units = [each / (np.linalg.norm(each) or 1) for each in predictions]
        matches = np.array([np.vdot(each, rest) for each in units]).clip(0)
        best = units[matches.argmax()]
        # What is left, turned in time, shows how well noise matches.
        left = np.fft.fft(rest - matches.max() * best, axis=0)
        turned = np.fft.ifft(np.vecdot(np.fft.fft(best, axis=0), left)).real
        return Curve(matches**2, 1, float(np.square(turned).mean()))


def _power(columns: Array) -> Array:
    """(frequencies,) the share of the columns' power at each."""
    power = np.square(np.abs(np.fft.fft(columns, axis=0))).sum(axis=1)
    return power / (power.sum() or 1)


def _task(design: Design, shift: float) -> Array:
    return np.column_stack([design.event_columns(c, shift).sum(axis=1) for c in design.conditions])
