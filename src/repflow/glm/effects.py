"""Each regressor's estimate averaged over runs, and the measures of amplitude made from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array, Single
from repflow.glm.fit import FirstLevel
from repflow.ordering import natural_order


@dataclass(frozen=True, eq=False)
class Effects:
    """All that a contrast needs.

    Attributes
    ----------
    values : (names, voxels) mean beta over the runs that have the regressor
    covariance : (names, names) of a voxel's values, divided by its `resms`
    resms : (voxels,)
    df : effective degrees of freedom
    """

    names: tuple[str, ...]
    values: Single
    covariance: Array
    resms: Single
    df: float


def mean_effects(fit: FirstLevel) -> Effects:
    """Average every task regressor over the runs that have it, with equal weights."""
    regressors = [regressor for _, regressor in fit.regressors]
    names = sorted({each.name for each in regressors if each.is_task}, key=natural_order)
    member = np.array(
        [[each.is_task and each.name == name for each in regressors] for name in names]
    )
    weights = member / member.sum(axis=1, keepdims=True)
    values = weights.astype(np.float32) @ fit.betas
    covariance = weights @ fit.covariance @ weights.T
    return Effects(tuple(names), values, covariance, fit.resms, fit.effective_df)


def percent_signal_change(fit: FirstLevel) -> dict[str, Single]:
    """Per condition, (voxels,) 100 beta h / baseline, averaged over runs.

    h is the regressor's peak for one isolated event, and the baseline is the run's constant.
    Voxels whose baseline is not positive are NaN.
    """
    labelled = list(zip(fit.regressors, fit.betas, strict=True))
    baselines = {
        run: np.where(beta > 0, beta, np.nan)
        for (run, regressor), beta in labelled
        if regressor.kind == "constant"
    }
    rows: dict[str, list[tuple[int, float, Single]]] = {}
    for (run, regressor), beta in labelled:
        if regressor.kind == "condition":
            rows.setdefault(regressor.name, []).append((run, float(regressor.height), beta))
    return {
        name: np.mean([100 * height * beta / baselines[run] for run, height, beta in rows[name]], 0)
        for name in sorted(rows, key=natural_order)
    }


def magnitude(response: NDArray[np.floating], derivative: NDArray[np.floating]) -> Single:
    """sign(B1) sqrt(B1² + B2²): an amplitude that a shift in latency reduces less than B1."""
    return (np.sign(response) * np.hypot(response, derivative)).astype(np.float32)
