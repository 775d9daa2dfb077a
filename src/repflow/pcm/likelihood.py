"""The likelihood of a second moment G, and its derivatives.

In the terms of `Statistics`, with the scale s, the noise v and the variance b of run effects,

    L = -(P/2) (ln|C| + d ln v + ln|X'X|) - (tr(C^-1 S) + r / v) / 2 - (ln s)^2 / (2 prior)

This is PcmPy's restricted likelihood: it has no term in 2 pi, and includes the prior on ln s.
`levels` (..., 2 or 3) holds ln s, ln v and, with random run effects, ln b.
"""

from typing import NamedTuple

import numpy as np

from repflow.pcm.newton import Expansion
from repflow.pcm.statistics import Array, Statistics

#: Variance of the normal prior on ln s, as in PcmPy.
SCALE_PRIOR = 1000.0


class _Point(NamedTuple):
    value: Array
    terms: list[Array]  # of C, one for each level
    precision: Array  # C^-1
    weighted_scatter: Array  # C^-1 S
    slope: Array  # dL/dC


def log_likelihood(
    statistics: Statistics,
    G: Array,
    scale: Array | float,
    noise: Array | float,
    run_variance: Array | float | None = None,
    scale_prior: float = SCALE_PRIOR,
) -> Array:
    """Each subject's log-likelihood at given parameters; `run_variance` is for random runs."""
    if (run_variance is None) != (statistics.run_design is None):
        raise ValueError("Give run_variance exactly when the runs are random effects.")
    given = [level for level in (scale, noise, run_variance) if level is not None]
    levels = np.log(np.stack(np.broadcast_arrays(*given, statistics.voxels)[:-1], axis=-1))
    return _point(statistics, projected(statistics, G), levels, scale_prior).value


def projected(statistics: Statistics, G: Array) -> Array:
    """B G B'."""
    return statistics.design @ G @ statistics.design.mT


def slope_in_moment(statistics: Statistics, G: Array, levels: Array) -> Array:
    """dL/dG, (..., conditions, conditions)."""
    point = _point(statistics, projected(statistics, G), levels, SCALE_PRIOR)
    return _slope_in_moment(statistics, point, levels)


def expand(
    statistics: Statistics,
    G: Array,
    levels: Array,
    changes: Array | None = None,
    scale_prior: float = SCALE_PRIOR,
) -> tuple[Expansion, Array]:
    """L to second order, and dL/dG.

    The variables are the weights of `changes` (..., h, conditions, conditions), which are added
    to G, followed by the levels. The information is the observed one.
    """
    point = _point(statistics, projected(statistics, G), levels, scale_prior)
    directions = np.stack(np.broadcast_arrays(*point.terms), axis=-3)
    first = 0
    if changes is not None:
        design, first = statistics.design[..., None, :, :], changes.shape[-3]
        scale = np.exp(levels[..., 0, None, None, None])
        directions = np.concatenate([scale * (design @ changes @ design.mT), directions], axis=-3)
    gradient = (_flat(directions) @ _flat(point.slope)[..., None])[..., 0]
    half_voxels = statistics.voxels[..., None, None] / 2
    excess = point.weighted_scatter - half_voxels * np.eye(directions.shape[-1])
    relative = point.precision[..., None, :, :] @ directions
    information = _flat(relative.mT) @ _flat(relative @ excess[..., None, :, :]).mT

    # C is not linear in a logarithm, nor in the product of the scale and a weight.
    own = np.arange(first, gradient.shape[-1])
    information[..., own, own] -= gradient[..., first:]
    information[..., :first, first] -= gradient[..., :first]
    information[..., first, :first] -= gradient[..., :first]

    residual = statistics.residual * np.exp(-levels[..., 1]) / 2
    gradient[..., first] -= levels[..., 0] / scale_prior
    gradient[..., first + 1] += residual - statistics.voxels * statistics.df / 2
    information[..., first, first] += 1 / scale_prior
    information[..., first + 1, first + 1] += residual
    expansion = Expansion(point.value, gradient, information)
    return expansion, _slope_in_moment(statistics, point, levels)


def _point(statistics: Statistics, signal: Array, levels: Array, scale_prior: float) -> _Point:
    shapes = [signal, np.eye(signal.shape[-1])]
    shapes += [] if statistics.run_design is None else [statistics.run_design]
    terms = [np.exp(levels[..., i, None, None]) * shape for i, shape in enumerate(shapes)]
    covariance = sum(terms[1:], terms[0])
    precision = np.linalg.inv(covariance)
    weighted = precision @ statistics.scatter
    determinants = np.linalg.slogdet(covariance)[1] + statistics.df * levels[..., 1]
    value = -0.5 * (
        statistics.voxels * (determinants + statistics.log_determinant)
        + np.trace(weighted, axis1=-2, axis2=-1)
        + statistics.residual * np.exp(-levels[..., 1])
        + levels[..., 0] ** 2 / scale_prior
    )
    slope = (weighted @ precision - statistics.voxels[..., None, None] * precision) / 2
    return _Point(value, terms, precision, weighted, slope)


def _slope_in_moment(statistics: Statistics, point: _Point, levels: Array) -> Array:
    scale = np.exp(levels[..., 0, None, None])
    return scale * (statistics.design.mT @ point.slope @ statistics.design)


def _flat(matrices: Array) -> Array:
    return matrices.reshape(*matrices.shape[:-2], -1)
