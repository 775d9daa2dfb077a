"""The best signal and noise level of each subject for a given G."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow.arrays import Array
from repflow.pcm.likelihood import SCALE_PRIOR, Signal, expand, signal_of
from repflow.pcm.newton import Expansion, Optimum, maximise
from repflow.pcm.statistics import Statistics

#: Trial values of ln(signal / noise) along the strongest axis; the likelihood can have two peaks.
_LOG_RATIOS = np.arange(-14.0, 16.0)


class _Spectrum(NamedTuple):
    eigenvalues: Array
    energies: Array
    residual: Array
    df: Array
    voxels: Array


def fit_levels(statistics: Statistics, signal: Signal, scale_prior: float = SCALE_PRIOR) -> Optimum:
    """Maximise the likelihood of a signal over each subject's levels.

    The optimum's `x` (..., 2 or 3) holds ln s, ln v and, with random run effects, ln b.
    """
    _, eigenvalues, axes = signal
    energies = (axes * (statistics.scatter @ axes)).sum(axis=-2)
    best = fit_spectrum(
        eigenvalues, energies, statistics.residual, statistics.df, statistics.voxels, scale_prior
    )
    if statistics.run_design is not None:
        return _with_run_variance(statistics, signal, best.x, scale_prior)
    return best._replace(value=best.value - statistics.voxels * statistics.log_determinant / 2)


def mean_log_scale(statistics: Statistics, G: Array) -> Array:
    """The mean of ln s over the subjects on the last axis, for a G that they share.

    Only the prior sets the size of a shared G, and it is highest where this is zero.
    """
    return fit_levels(statistics, signal_of(statistics, G)).x[..., 0].mean(axis=-1)


def fit_spectrum(
    eigenvalues: Array,
    energies: Array,
    residual: ArrayLike,
    df: ArrayLike,
    voxels: ArrayLike,
    scale_prior: float = SCALE_PRIOR,
) -> Optimum:
    """Signal s and noise v of any number of problems (...), in the eigenbasis of the signal.

    Parameters
    ----------
    eigenvalues, energies : (..., q)
        The data's variance along axis i is s eigenvalue_i + v, and their sum of squares over
        voxels is energy_i.
    residual, df, voxels : (...)
        The sum of squares in `df` further directions of pure noise, and the voxel count.
    scale_prior
        Variance of the prior on ln s; infinity gives maximum likelihood.

    Returns
    -------
    Optimum
        Its `x` (..., 2) holds ln s and ln v.
    """
    given = _Spectrum(eigenvalues, energies, *map(np.asarray, (residual, df, voxels)))
    eigenvalues, energies = np.broadcast_arrays(eigenvalues, energies)
    shape, size = energies.shape[:-1], energies.shape[-1]
    spectrum = _Spectrum(
        eigenvalues.reshape(-1, size),
        energies.reshape(-1, size),
        *(np.broadcast_to(values, shape).ravel() for values in (residual, df, voxels)),
    )

    def objective(levels: Array, rows: NDArray[np.intp]) -> Expansion:
        return _expand_spectrum(_Spectrum(*(a[rows] for a in spectrum)), levels, scale_prior)

    return maximise(objective, _best_on_grid(given, scale_prior)).reshaped(shape)


def _best_on_grid(spectrum: _Spectrum, scale_prior: float) -> Array:
    """At each trial ratio of signal to noise, the best noise has a closed form.

    The arrays are not yet broadcast: subjects who share eigenvalues share the grid's variances.
    """
    eigenvalues, energies = spectrum[:2]
    residual, df, voxels = (values[..., None] for values in spectrum[2:])
    count = voxels * (df + energies.shape[-1])

    def trials(log_ratios: Array) -> Array:
        variances = 1 + np.exp(log_ratios)[..., None] * eigenvalues[..., None, :]
        log_noise = np.log((((1 / variances) @ energies[..., None])[..., 0] + residual) / count)
        log_scale = log_ratios + log_noise
        cost = voxels * np.log(variances).sum(axis=-1) + count * log_noise
        return np.stack([cost + log_scale**2 / scale_prior, log_scale, log_noise], axis=-1)

    largest = eigenvalues.max(axis=-1, keepdims=True)
    on_grid = _LOG_RATIOS - np.log(np.where(largest > 0, largest, 1))
    at_unit_scale = np.log(count / (residual + energies.sum(axis=-1, keepdims=True)))
    own = np.minimum(at_unit_scale, np.where(largest > 0, on_grid[..., -1:], np.inf))
    tried = np.concatenate([trials(own), trials(on_grid)], axis=-2).reshape(
        -1, 1 + len(_LOG_RATIOS), 3
    )
    return tried[np.arange(len(tried)), tried[..., 0].argmin(axis=1), 1:]


def _expand_spectrum(spectrum: _Spectrum, levels: Array, scale_prior: float) -> Expansion:
    """`likelihood.expand` for a diagonal covariance."""
    eigenvalues, energies, residual, df, voxels = spectrum
    sizes = np.exp(levels)
    signal = sizes[:, :1] * eigenvalues
    variances = signal + sizes[:, 1:]
    shares = np.stack([signal / variances, sizes[:, 1:] / variances], axis=1)
    fitted, rest = energies / variances, residual / sizes[:, 1]
    value = -0.5 * (
        voxels * (np.log(variances).sum(axis=1) + df * levels[:, 1])
        + fitted.sum(axis=1)
        + rest
        + levels[:, 0] ** 2 / scale_prior
    )
    gradient = (shares @ (fitted - voxels[:, None])[..., None])[..., 0] / 2
    information = (shares * (fitted - voxels[:, None] / 2)[:, None]) @ shares.mT
    information[:, 0, 0] += 1 / scale_prior - gradient[:, 0]
    information[:, 1, 1] += rest / 2 - gradient[:, 1]
    gradient[:, 0] -= levels[:, 0] / scale_prior
    gradient[:, 1] += (rest - voxels * df) / 2
    return Expansion(value, gradient, information)


def _with_run_variance(
    statistics: Statistics, signal: Signal, without: Array, scale_prior: float
) -> Optimum:
    """Three covariance terms have no common eigenbasis, so this search takes whole matrices."""
    shape = without.shape[:-1]
    parts = [
        np.broadcast_to(part, shape + part.shape[-own_axes:])
        for part, own_axes in zip(signal, (2, 1, 2), strict=True)
    ]
    own = statistics.voxels.shape
    subjects = np.broadcast_to(np.arange(statistics.voxels.size).reshape(own), shape).ravel()

    def objective(levels: Array, rows: NDArray[np.intp]) -> Expansion:
        chosen = statistics.take(np.unravel_index(subjects[rows], own))
        signals = Signal(*(part[np.unravel_index(rows, shape)] for part in parts))
        return expand(chosen, signals, levels, None, scale_prior)[0]

    return maximise(objective, without[..., [0, 1, 1]].reshape(-1, 3)).reshaped(shape)
