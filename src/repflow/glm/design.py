"""One run's design matrix, built as SPM builds it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow.arrays import Array
from repflow.errors import InputError, listed, warn
from repflow.glm.algebra import column_norms, orthogonalised, redundant_columns
from repflow.glm.hrf import Hrf

BINS_PER_VOLUME = 16
SPM_REFERENCE_BIN = 7  # SPM's "bin 8 of 16", counted from 0
CANONICAL_HRF = Hrf()

Kind = Literal["condition", "nuisance", "modulator", "derivative", "confound", "constant"]


@dataclass(frozen=True)
class Condition:
    """The events of one condition in one run.

    Attributes
    ----------
    onsets, durations : (events,) seconds from the start of the first volume
    modulators : name -> (events,) values; NaN stands for the mean of the others
    nuisance : modelled, but not an activity pattern
    """

    name: str
    onsets: ArrayLike
    durations: ArrayLike
    modulators: Mapping[str, ArrayLike] = field(default_factory=dict)
    nuisance: bool = False


@dataclass(frozen=True)
class Regressor:
    """A column of the design. Names are `A`, `A:derivative`, `A:force`, `A:force:derivative`.

    `height` is the peak response to one isolated event of the condition's median duration.
    """

    name: str
    kind: Kind
    height: float = math.nan

    @property
    def is_task(self) -> bool:
        return self.kind not in ("confound", "constant")


@dataclass(frozen=True, eq=False)
class Design:
    """A design of full rank.

    Attributes
    ----------
    matrix : (volumes, regressors); the constant comes last
    drift : (volumes, cosines) orthonormal; the high-pass filter projects these out
    """

    matrix: Array
    regressors: tuple[Regressor, ...]
    drift: Array
    tr: float
    conditions: tuple[Condition, ...] = ()

    @property
    def volumes(self) -> int:
        return len(self.matrix)


def design_matrix(
    conditions: Sequence[Condition],
    volumes: int,
    tr: float,
    *,
    hrf: Hrf = CANONICAL_HRF,
    derivative: bool = False,
    reference_time: float | None = None,
    confounds: Mapping[str, ArrayLike] | None = None,
    high_pass: float | None = None,
    label: str = "The run",
) -> Design:
    """Convolve each condition's events with the HRF, and add confounds and a constant.

    Parameters
    ----------
    reference_time : seconds into a volume at which it is sampled; None is 7/16 of `tr`
    confounds : name -> (volumes,) values, which are centred
    high_pass : cut-off period in seconds
    label : how messages name the run

    Empty regressors and confounds that add nothing are left out with a warning. Any other
    dependence among the columns is an `InputError` that names them.
    """
    step = tr / BINS_PER_VOLUME
    first_bin = SPM_REFERENCE_BIN if reference_time is None else _bins(reference_time, step)
    sampled_bins = first_bin + BINS_PER_VOLUME * np.arange(volumes)
    basis = hrf.basis(step, derivative)
    columns = [
        column
        for condition in conditions
        for column in _condition_columns(condition, basis, sampled_bins, step)
    ]
    if empty := [regressor.name for regressor, values in columns if not values.any()]:
        warn(
            f"{label}: no regressor for {listed(empty)}, because the events lie outside the run "
            "or the modulator does not vary."
        )
    columns = [(regressor, values) for regressor, values in columns if values.any()]
    drift = cosine_drift(volumes, tr, high_pass)
    columns += _confound_columns(confounds or {}, drift, label)
    columns.append((Regressor("constant", "constant"), np.ones(volumes)))
    matrix = np.column_stack([values for _, values in columns])
    regressors = tuple(regressor for regressor, _ in columns)
    design = Design(matrix, regressors, drift, tr, tuple(conditions))
    _require_full_rank(design, label)
    return design


def cosine_drift(volumes: int, tr: float, cutoff: float | None) -> Array:
    """(volumes, k) the discrete cosines with periods of `cutoff` seconds or more."""
    count = 0 if cutoff is None else min(math.floor(2 * volumes * tr / cutoff), volumes - 1)
    phases = np.outer(2 * np.arange(volumes) + 1, np.arange(1, count + 1))
    return math.sqrt(2 / volumes) * np.cos(np.pi * phases / (2 * volumes))


def _bins(seconds: ArrayLike, step: float) -> NDArray[np.int64]:
    """The nearest bin; halves go away from zero, as in MATLAB."""
    exact = np.asarray(seconds, dtype=float) / step
    return (np.sign(exact) * np.floor(np.minimum(np.abs(exact), 2**40) + 0.5)).astype(np.int64)


def _condition_columns(
    condition: Condition, basis: Array, sampled_bins: NDArray[np.int64], step: float
) -> Iterator[tuple[Regressor, Array]]:
    starts = _bins(condition.onsets, step)
    durations = np.broadcast_to(condition.durations, starts.shape)
    lengths = _bins(durations, step) + 1
    height = 1.0 if durations.any() else 1 / step
    amplitudes = height * np.column_stack(
        [np.ones(len(starts)), *map(_centred, condition.modulators.values())]
    )
    responses = _boxcar_responses(basis, sampled_bins[:, None] - starts, lengths)
    columns = np.einsum("teb,ea->tab", responses, amplitudes).reshape(len(sampled_bins), -1)
    typical = np.median(lengths).astype(np.int64)
    peak = height * _boxcar_responses(basis, np.arange(len(basis)), typical)[:, 0].max()
    return zip(
        _regressors(condition, peak, basis.shape[1] > 1), orthogonalised(columns).T, strict=True
    )


def _boxcar_responses(basis: Array, lags: NDArray[np.int64], lengths: ArrayLike) -> Array:
    """(*lags.shape, functions) the response `lags` bins after the start of a boxcar."""
    integral = np.vstack([np.zeros(basis.shape[1]), basis.cumsum(axis=0)])
    since_start, since_end = lags + 1, lags + 1 - np.asarray(lengths)
    return integral[since_start.clip(0, len(basis))] - integral[since_end.clip(0, len(basis))]


def _regressors(condition: Condition, peak: float, derivative: bool) -> Iterator[Regressor]:
    main = Regressor(condition.name, "nuisance" if condition.nuisance else "condition", peak)
    modulated = [Regressor(f"{main.name}:{name}", "modulator") for name in condition.modulators]
    for regressor in (main, *modulated):
        yield regressor
        if derivative:
            yield Regressor(f"{regressor.name}:derivative", "derivative")


def _centred(values: ArrayLike) -> Array:
    values = np.asarray(values, dtype=float)
    known = values[~np.isnan(values)]
    if not known.size or np.ptp(known) == 0:
        return np.zeros_like(values)
    return np.nan_to_num(values - known.mean())


def _confound_columns(
    confounds: Mapping[str, ArrayLike], drift: Array, label: str
) -> list[tuple[Regressor, Array]]:
    if not confounds:
        return []
    values = np.column_stack([_centred(column) for column in confounds.values()])
    redundant = redundant_columns(np.column_stack([drift, values]))[drift.shape[1] :]
    if redundant.any():
        warn(
            f"{label}: the confounds {listed(np.array(list(confounds))[redundant])} were left out, "
            "because they are constant or repeat other confounds or the high-pass filter."
        )
    return [
        (Regressor(name, "confound"), column)
        for name, column, left_out in zip(confounds, values.T, redundant, strict=True)
        if not left_out
    ]


def _require_full_rank(design: Design, label: str) -> None:
    matrix = np.column_stack([design.drift, design.matrix])
    if matrix.shape[1] >= design.volumes:
        raise InputError(
            f"{label}: {design.matrix.shape[1]} regressors and {design.drift.shape[1]} high-pass "
            f"cosines leave no degrees of freedom in {design.volumes} volumes. Use fewer "
            "conditions or confounds, or a longer high-pass period."
        )
    redundant = redundant_columns(matrix)
    if not redundant.any():
        return
    unit = matrix / column_norms(matrix)
    weights = np.linalg.lstsq(unit[:, ~redundant], unit[:, redundant])[0]
    at_fault = redundant.copy()
    at_fault[~redundant] = np.abs(weights).max(axis=1) > 1e-4
    names = ["the high-pass filter"] * design.drift.shape[1]
    names += [f"'{regressor.name}'" for regressor in design.regressors]
    culprits = dict.fromkeys(np.array(names)[at_fault])
    raise InputError(
        f"{label}: the design is rank deficient, so these columns cannot be told apart: "
        f"{listed(culprits, most=20)}. Merge them or leave one out."
    )
