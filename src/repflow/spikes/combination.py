"""How a unit combines two targets: additively, or with a response to particular sequences."""

import numpy as np
from scipy.special import fdtrc, kl_div

from repflow.arrays import Array, Indices
from repflow.spikes.data import Design
from repflow.spikes.models import class_sums

_STEPS = 500
# Keeps a silent class's rate, and every ratio with it, defined.
_TRACE = 1e-9


def interaction_tests(counts: Indices, design: Design, alpha: float) -> tuple[Array, Indices]:
    """Each unit's p against a rate that is the sum, or the product, of its two targets' effects.

    The tests are F on the Poisson deviance of (trials, units) counts, over the dispersion within
    classes. Second, (units,) the one class that explains all of such a unit's tuning, or -1.
    """
    sizes = design.sizes[:, None].astype(float)
    means = class_sums(counts, design) / sizes + _TRACE
    expected = means[design.labels[design.correct]]
    df = len(expected) - len(means)
    dispersion = (np.square(counts[design.correct] - expected) / expected).sum(axis=0) / df

    def p_value(deviance: Array, parameters: int) -> Array:
        if parameters < 1:
            return np.full(counts.shape[1], np.nan)
        return fdtrc(parameters, df, deviance / parameters / np.maximum(dispersion, 0.1))

    members = [np.eye(own.max() + 1)[own] for own in design.values.T[1:]]
    fits = _summed(means, sizes, np.hstack(members)), _multiplied(means, sizes, members)
    deviance = np.min([2 * (sizes * kl_div(means, fit)).sum(axis=0) for fit in fits], axis=0)
    p = p_value(deviance, len(means) - np.linalg.matrix_rank(np.hstack(members)))
    without = []
    for kept in ~np.eye(len(means), dtype=bool):
        flat = (sizes * means)[kept].sum(axis=0) / sizes[kept].sum()
        without.append(2 * (sizes * kl_div(means, flat))[kept].sum(axis=0))
    alone = (p <= alpha) & (p_value(np.min(without, axis=0), len(means) - 2) > alpha)
    return p, np.where(alone, np.argmin(without, axis=0), -1)


def _summed(means: Array, sizes: Array, members: Array) -> Array:
    """(classes, units) the likeliest rates that are sums of the targets' own, by EM."""
    effects = np.tile(means.mean(axis=0) / 2, (members.shape[1], 1))
    for _ in range(_STEPS):
        effects *= members.T @ (sizes * means / (members @ effects)) / (members.T @ sizes)
    return members @ effects


def _multiplied(means: Array, sizes: Array, members: list[Array]) -> Array:
    """The same for products, by proportional fitting."""
    fit = np.ones_like(means)
    for own in members * (_STEPS // 10):
        fit *= own @ (own.T @ (sizes * means) / (own.T @ (sizes * fit)))
    return fit
