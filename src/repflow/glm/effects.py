"""Each regressor's estimate averaged over runs, and the measures of amplitude made from it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repflow._arguments import instance, numbers
from repflow.arrays import AnyArray, Array, Mask, Single
from repflow.errors import InputError, listed, warn
from repflow.glm.algebra import orthogonalised
from repflow.glm.design import Design, run_names
from repflow.glm.fit import FirstLevel
from repflow.glm.series import spans
from repflow.ordering import natural_order
from repflow.stats import mean_of_known

#: The fields of `shared_effects` that are stored, each as `shared_<field>`.
SHARED_FIELDS = ("names", "values", "covariance", "derivatives")


@dataclass(frozen=True, eq=False)
class Effects:
    """All that a contrast needs.

    Attributes
    ----------
    values : (names, voxels) mean beta over the runs that have the regressor
    covariance : (names, names) of a voxel's values, divided by its `resms`
    resms : (voxels,)
    df : effective degrees of freedom
    derivatives : (derivatives among the names, voxels) or None. Their mean betas on the scale of
        their responses: in each run, times the derivative column's norm over the response's.
    """

    names: tuple[str, ...]
    values: Single
    covariance: Array
    resms: Single
    df: float
    derivatives: Single | None = None


def mean_effects(fit: FirstLevel) -> Effects:
    """Average every task regressor over the runs that have it, with equal weights.

    Parameters
    ----------
    fit : FirstLevel

    Returns
    -------
    Effects
        In the units of the betas, with the regressors in the natural order of their names.
    """
    regressors = [regressor for _, regressor in instance("fit", fit, FirstLevel).regressors]
    names = sorted({each.name for each in regressors if each.is_task}, key=natural_order)
    member = np.array(
        [[each.is_task and each.name == name for each in regressors] for name in names]
    )
    weights = member / member.sum(axis=1, keepdims=True)
    values = weights.astype(np.float32) @ fit.betas
    covariance = weights @ fit.covariance @ weights.T
    designs = [model.design for model in fit.models]
    ratios = np.concatenate(
        [_norm_ratios([r.name for r in d.regressors], d.matrix) for d in designs]
    )
    scaled = (weights * ratios)[is_derivative(names)].astype(np.float32)
    derivatives = scaled @ fit.betas if len(scaled) else None
    return Effects(tuple(names), values, covariance, fit.resms, fit.effective_df, derivatives)


def is_derivative(names: Sequence[str]) -> Mask:
    """(names,) which regressors are the temporal derivative of another."""
    return np.isin(names, [f"{name}:derivative" for name in names])


def _norm_ratios(names: Sequence[str], matrix: Array) -> Array:
    """(names,) a derivative's norm over its response's; 1 for the other columns."""
    norms = dict(zip(names, np.linalg.norm(matrix, axis=0), strict=True))
    return np.array([norms[n] / norms.get(n.removesuffix(":derivative"), np.inf) for n in names])


def shared_effects(fit: FirstLevel) -> Effects:
    """Fit one regressor for each condition and modulator, shared by all runs.

    Modulators are centred over all runs, so an effect that lies between runs counts. That model is
    nested in the run-wise one, so its estimates follow from the run-wise betas and their
    covariance. Confounds, baselines and the residual variance stay those of the runs.

    Parameters
    ----------
    fit : FirstLevel
        Of designs that `design_matrix` made.

    Returns
    -------
    Effects
        In the units of the betas.
    """
    designs = [model.design for model in instance("fit", fit, FirstLevel).models]
    columns = _shared_columns(designs)
    names, matrix = tuple(columns), np.column_stack(list(columns.values()))
    in_runs = np.split(matrix, np.cumsum([design.volumes for design in designs])[:-1])
    # Each shared column as a combination of the runs' own.
    nested = np.vstack(
        [np.linalg.lstsq(d.matrix, own)[0] for d, own in zip(designs, in_runs, strict=True)]
    )
    task = np.array([regressor.is_task for _, regressor in fit.regressors])
    # A condition whose estimate is hopeless in every run gets none here either.
    supported = np.abs(nested[task]).max(axis=0) > 1e-8
    names, matrix, nested = (
        tuple(compress(names, supported)),
        matrix[:, supported],
        nested[:, supported],
    )
    weighted = np.linalg.solve(fit.covariance[np.ix_(task, task)], nested[task]).T
    covariance = np.linalg.inv(weighted @ nested[task])
    values = (covariance @ weighted).astype(np.float32) @ fit.betas[task]
    scaled = values * _norm_ratios(names, matrix)[:, None].astype(np.float32)
    derivatives = scaled[is_derivative(names)] if is_derivative(names).any() else None
    return Effects(names, values, covariance, fit.resms, fit.effective_df, derivatives)


def _shared_columns(designs: Sequence[Design]) -> dict[str, Array]:
    """(volumes of all runs,) by name; within a condition, each is orthogonal to those before."""
    ends = np.cumsum([design.volumes for design in designs])
    runs = defaultdict(list)
    for end, design in zip(ends, designs, strict=True):
        for condition, plain in design.unorthogonalised:
            shaped = plain.reshape(len(plain), 1 + len(condition.modulators), -1)
            runs[condition.name].append((slice(end - len(plain), end), condition, shaped))
    columns: dict[str, Any] = {}
    for name, own in runs.items():
        modulators = list(dict.fromkeys(m for _, condition, _ in own for m in condition.modulators))
        suffixes = ("", ":derivative")[: own[0][2].shape[2]]
        means = {
            m: mean_of_known(np.concatenate([np.ravel(c.modulators.get(m, ())) for _, c, _ in own]))
            for m in modulators
        }
        joined = np.zeros((ends[-1], 1 + len(modulators), len(suffixes)))
        for volumes, condition, plain in own:
            joined[volumes, 0] = plain[:, 0]
            for place, (m, values) in enumerate(condition.modulators.items(), 1):
                shift = np.nan_to_num(mean_of_known(np.ravel(values)) - means[m])
                joined[volumes, 1 + modulators.index(m)] = plain[:, place] + shift * plain[:, 0]
        labels = [name + m + s for m in ("", *(f":{m}" for m in modulators)) for s in suffixes]
        columns |= dict(zip(labels, orthogonalised(joined.reshape(ends[-1], -1)).T, strict=True))
    return {
        name: columns[name] for name in sorted(columns, key=natural_order) if columns[name].any()
    }


def extra_arrays(fit: FirstLevel, effects: Effects) -> dict[str, AnyArray]:
    """What the group maps need of a first level beyond its mean betas, by the name it is stored."""
    arrays = {"derivatives": effects.derivatives}
    if any(c.modulators for model in fit.models for c, _ in model.design.unorthogonalised):
        shared = shared_effects(fit)
        arrays |= {f"shared_{key}": getattr(shared, key) for key in SHARED_FIELDS}
    return {name: array for name, array in arrays.items() if array is not None}


def percent_signal_change(fit: FirstLevel) -> dict[str, Single]:
    """100 beta h / baseline, averaged over runs.

    h is the regressor's peak for one isolated event, and the baseline is the run's constant.

    Parameters
    ----------
    fit : FirstLevel

    Returns
    -------
    dict
        By condition, (voxels,) percentages; NaN without a baseline, as in centred data.
    """
    labelled = list(zip(instance("fit", fit, FirstLevel).regressors, fit.betas, strict=True))
    baselines = dict(enumerate(_baselines(fit), start=1))
    rows: dict[str, list[tuple[int, float, Single]]] = {}
    for (run, regressor), beta in labelled:
        if regressor.kind == "condition":
            rows.setdefault(regressor.name, []).append((run, float(regressor.height), beta))
    return {
        name: np.mean([100 * height * beta / baselines[run] for run, height, beta in rows[name]], 0)
        for name in sorted(rows, key=natural_order)
    }


def _baselines(fit: FirstLevel) -> list[Single]:
    """Each run's constant, where the series lies further above zero than its noise reaches."""
    designs, noise = [model.design for model in fit.models], np.sqrt(fit.resms)
    baselines, centred = [], []
    runs = spans(len(design.regressors) for design in designs)
    for design, label, rows in zip(designs, run_names(designs), runs, strict=True):
        betas = fit.betas[rows]
        is_above = design.matrix.mean(axis=0).astype(np.float32) @ betas > noise
        if is_above.mean() < 0.5:
            is_above[:] = False
            centred.append(label)
        baselines.append(np.where(is_above & (betas[-1] > 0), betas[-1], np.nan))
    if centred:
        warn(
            f"{listed(centred, 3)}: the voxels have no baseline, as when their mean was removed, "
            "so percent signal change is n/a. For it, give the runs with their means."
        )
    return baselines


def magnitude(response: ArrayLike, derivative: ArrayLike) -> Single:
    """sign(B1) sqrt(B1² + B2²): an amplitude that a small shift in latency leaves as it is.

    Parameters
    ----------
    response : array
        B1, the response's betas; NaN stays NaN.
    derivative : array of the same shape
        B2 on the response's scale, as in `Effects.derivatives`. A raw beta is about three times
        as large, and would turn lateness into size.

    Returns
    -------
    array of that shape, in the units of `response`
    """
    first = numbers("response", response, nan=True, dtype=None)
    second = numbers("derivative", derivative, nan=True, dtype=None)
    if first.shape != second.shape:
        raise InputError(
            f"`response` has the shape {first.shape} and `derivative` {second.shape}. Give both "
            "for the same voxels."
        )
    return (np.sign(first) * np.hypot(first, second)).astype(np.float32)
