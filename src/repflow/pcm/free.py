"""The G of highest likelihood. It has too many parameters for Newton's method."""

import numpy as np

from repflow.arrays import Array
from repflow.pcm.levels import fit_levels, mean_log_scale
from repflow.pcm.likelihood import signal_of, slope_in_moment
from repflow.pcm.statistics import Statistics

MOST_STEPS = 2000
#: Of the gradient, in units in which the curvature is about 1.
TOLERANCE = 1e-4


def fit_free(statistics: Statistics) -> tuple[Array, bool]:
    """The G common to these subjects, and whether its search converged.

    G = (T A)(T A)' is climbed by L-BFGS in A, where T makes the curvature alike in all directions.
    """
    from scipy.optimize import minimize

    basis, start = _preconditioned_start(statistics)
    weight = np.sqrt(2 * statistics.voxels.sum())
    basis = basis * np.exp(mean_log_scale(statistics, _moment(basis, start)) / 2) / weight
    result = minimize(
        cost,
        (start * weight).ravel(),
        args=(basis, statistics),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": MOST_STEPS, "maxcor": 20, "ftol": 1e-15, "gtol": TOLERANCE},
    )
    G = _moment(basis, result.x.reshape(start.shape))
    # The prior's pull on the size of G is too weak for the search to follow.
    G *= np.exp(mean_log_scale(statistics, G))
    return G, bool(np.abs(result.jac).max() < 100 * TOLERANCE)


def cost(factor: Array, basis: Array, statistics: Statistics) -> tuple[float, Array]:
    """The negative likelihood at the subjects' best levels, and its gradient in the flat A."""
    A = factor.reshape(basis.shape[1], -1)
    signal = signal_of(statistics, _moment(basis, A))
    levels = fit_levels(statistics, signal)
    slope = slope_in_moment(statistics, signal, levels.x).sum(axis=0)
    return -float(levels.value.sum()), -2 * (basis.T @ slope @ basis @ A).ravel()


def _moment(basis: Array, A: Array) -> Array:
    factor = basis @ A
    return factor @ factor.T


def _preconditioned_start(statistics: Statistics) -> tuple[Array, Array]:
    """T, which spans what the designs can estimate, and A, from a moment estimate of G."""
    design = np.broadcast_to(statistics.design, (len(statistics), *statistics.design.shape[-2:]))
    precisions, axes = np.linalg.eigh((design.mT @ design).mean(axis=0))
    estimable = precisions > 1e-10 * precisions[-1]
    to_unit_noise = axes[:, estimable] / np.sqrt(precisions[estimable])
    empty = (np.diagonal(statistics.scatter, axis1=1, axis2=2) == 0).sum(axis=1)
    noise = statistics.residual / (statistics.df + empty)
    scatter = (design.mT @ (statistics.scatter / noise[:, None, None]) @ design).mean(axis=0)
    totals, axes = np.linalg.eigh(to_unit_noise.T @ scatter @ to_unit_noise)
    # A factor that starts at zero would stay there.
    signals = np.maximum(totals - 1, 0.1 / np.sqrt(statistics.voxels.sum()))
    # At weak signal the curvature in a factor grows with the signal; at strong signal it falls.
    spreads = (1 + signals) / np.sqrt(np.maximum(signals, signals.mean()))
    return to_unit_noise @ axes * spreads, np.diag(np.sqrt(signals) / spreads)
