"""The likelihood of a second moment G, and its derivatives.

In the terms of `Statistics`, with the scale s, the noise v and the variance b of run effects,

    L = -(P/2) (ln|C| + d ln v + ln|X'X|) - (tr(C^-1 S) + r / v) / 2 - (ln s)^2 / (2 prior)

This is PcmPy's restricted likelihood: it has no term in 2 pi, and includes the prior on ln s.
`levels` (..., 2 or 3) holds ln s, ln v and, with random run effects, ln b.
"""

from typing import NamedTuple

import numpy as np

from repflow import _arguments
from repflow.arrays import Array
from repflow.errors import InputError
from repflow.pcm._matching import matched_moments
from repflow.pcm.newton import Expansion
from repflow.pcm.statistics import Statistics

#: Variance of the normal prior on ln s, as in PcmPy.
SCALE_PRIOR = 1000.0


class Signal(NamedTuple):
    """A second moment G, with the eigenvalues and eigenvectors of B G B'."""

    G: Array
    eigenvalues: Array
    axes: Array


class _Point(NamedTuple):
    """The likelihood at given parameters, in a basis in which C is diagonal.

    Subjects with the same design and G share that basis, unless run effects are random.
    """

    value: Array
    design: Array  # B
    terms: list[Array]  # of C, each before it is multiplied by its level
    precision: Array  # the diagonal of C^-1
    weighted_scatter: Array  # C^-1 S C^-1


def log_likelihood(
    statistics: Statistics,
    G: Array,
    scale: Array | float,
    noise: Array | float,
    run_variance: Array | float | None = None,
    scale_prior: float = SCALE_PRIOR,
) -> Array:
    """Each subject's log-likelihood at given parameters.

    Parameters
    ----------
    statistics : Statistics
        From `summarise`.
    G : (conditions, conditions) array or data frame, or one for each subject
        The second moment. A data frame is matched to the conditions by its labels.
    scale, noise : float or (subjects,)
        The factor on G, and the noise variance, in squared units of the patterns.
    run_variance : float or (subjects,)
        The variance of the run effects, if and only if they are random.
    scale_prior : float
        The variance of the prior on ln(scale); infinity leaves the prior out.

    Returns
    -------
    (subjects,) array
        Natural logarithms, without the term in 2 pi.
    """
    signal = signal_of(statistics, matched_moments(G, statistics))
    if (run_variance is None) != (statistics.run_design is None):
        raise InputError("Give `run_variance` exactly when the runs are random effects.")
    named = {"scale": scale, "noise": noise}
    named |= {} if run_variance is None else {"run_variance": run_variance}
    levels = np.log([_level(name, value, len(statistics)) for name, value in named.items()]).T
    return _point(statistics, signal, levels, checked_prior(scale_prior)).value


def _level(name: str, value: Array | float, subjects: int) -> Array:
    level = _arguments.numbers(name, value)
    if level.shape not in ((), (1,), (subjects,)) or (level <= 0).any():
        raise InputError(
            f"`{name}` must be a number above 0, or one for each of {subjects} subjects."
        )
    return np.broadcast_to(level, subjects)


def checked_prior(scale_prior: float) -> float:
    """The argument `scale_prior`, which may be infinite."""
    flat = isinstance(scale_prior, float) and scale_prior == np.inf
    return np.inf if flat else _arguments.number("scale_prior", scale_prior, positive=True)


def signal_of(statistics: Statistics, G: Array) -> Signal:
    """G (..., conditions, conditions) as these subjects' designs see it."""
    eigenvalues, axes = np.linalg.eigh(statistics.design @ G @ statistics.design.mT)
    # What the run effects absorb must be exactly zero, or a large scale would fit its rounding.
    size = np.abs(G).max(axis=(-2, -1)) * np.square(statistics.design).sum(axis=(-2, -1))
    return Signal(G, np.where(eigenvalues > 1e-13 * size[..., None], eigenvalues, 0), axes)


def slope_in_moment(statistics: Statistics, signal: Signal, levels: Array) -> Array:
    """dL/dG, (..., conditions, conditions)."""
    point = _point(statistics, signal, levels, SCALE_PRIOR)
    return _in_moment(point, _excess(statistics, point, 1.0) / 2, levels)


def expand(
    statistics: Statistics,
    signal: Signal,
    levels: Array,
    changes: Array | None = None,
    scale_prior: float = SCALE_PRIOR,
) -> tuple[Expansion, Array]:
    """L to second order, and dL/dG.

    The variables are the weights of `changes` (..., h, conditions, conditions), which are added
    to G, followed by the levels. The information is the observed one.
    """
    point = _point(statistics, signal, levels, scale_prior)
    directions, factors = np.stack(np.broadcast_arrays(*point.terms), axis=-3), np.exp(levels)
    first = 0
    if changes is not None:
        design, first = point.design[..., None, :, :], changes.shape[-3]
        directions = np.concatenate([design @ changes @ design.mT, directions], axis=-3)
        factors = np.concatenate([factors[..., :1].repeat(first, axis=-1), factors], axis=-1)
    # For changes D and E of C, with W = C^-1, the gradient is tr(D (W S W - P W)) / 2
    # and the information is tr(D W E (W S W - P W / 2)).
    slope = _excess(statistics, point, 1.0) / 2
    gradient = factors * (_flat(directions) @ _flat(slope)[..., None])[..., 0]
    products = directions @ _excess(statistics, point, 0.5)[..., None, :, :]
    products *= point.precision[..., None, :, None]
    information = _flat(directions) @ _flat(products).mT
    information *= factors[..., :, None] * factors[..., None, :]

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
    return expansion, _in_moment(point, slope, levels)


def _point(statistics: Statistics, signal: Signal, levels: Array, scale_prior: float) -> _Point:
    sizes, identity, runs = (
        np.exp(levels),
        np.eye(statistics.scatter.shape[-1]),
        statistics.run_design,
    )
    if runs is None:
        _, eigenvalues, axes = signal
        variances = sizes[..., :1] * eigenvalues + sizes[..., 1:2]
        terms = [eigenvalues[..., None] * identity, identity]
    else:
        seen = statistics.design @ signal.G @ statistics.design.mT
        summed = sizes[..., 0, None, None] * seen + sizes[..., 2, None, None] * runs
        eigenvalues, axes = np.linalg.eigh(summed)
        variances = np.maximum(eigenvalues, 0) + sizes[..., 1:2]
        terms = [axes.mT @ seen @ axes, identity, axes.mT @ runs @ axes]
    scatter, precision = axes.mT @ statistics.scatter @ axes, 1 / variances
    determinants = np.log(variances).sum(axis=-1) + statistics.df * levels[..., 1]
    value = -0.5 * (
        statistics.voxels * (determinants + statistics.log_determinant)
        + np.einsum("...ii,...i->...", scatter, precision)
        + statistics.residual / sizes[..., 1]
        + levels[..., 0] ** 2 / scale_prior
    )
    scatter *= precision[..., :, None] * precision[..., None, :]
    return _Point(value, axes.mT @ statistics.design, terms, precision, scatter)


def _excess(statistics: Statistics, point: _Point, share: float) -> Array:
    """W S W - share P W."""
    excess, diagonal = point.weighted_scatter.copy(), np.arange(point.precision.shape[-1])
    excess[..., diagonal, diagonal] -= share * statistics.voxels[..., None] * point.precision
    return excess


def _in_moment(point: _Point, slope: Array, levels: Array) -> Array:
    """dL/dG from dL/dC."""
    return np.exp(levels[..., 0, None, None]) * (point.design.mT @ slope @ point.design)


def _flat(matrices: Array) -> Array:
    return matrices.reshape(*matrices.shape[:-2], -1)
