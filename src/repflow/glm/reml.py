"""Restricted maximum likelihood for the covariance of a run's noise.

SPM stops its ascent short of the optimum, so its numbers depend on the path taken. The
starting point, step sizes, prior and stopping rules here are therefore SPM12's (r7771).
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from repflow.arrays import Array
from repflow.glm.toeplitz import is_positive_definite, lag_sums, matrix_function

_PRIOR_PRECISION = math.exp(-8)
_MAX_CONDITION = math.exp(16)
_MAX_RESTARTS = 64


@dataclass(frozen=True)
class _Ascent:
    """Where Fisher scoring ended; `weights` is None if it diverged."""

    weights: Array | None
    information: Array
    log_step: float


def toeplitz_reml(moment: Array, design: Array, components: Array) -> Array | None:
    """Weights h of the covariance C = sum h_i Q_i, or None if none can be found.

    Parameters
    ----------
    moment : (n, n) mean outer product of the pooled time series
    design : (n, rank) orthonormal basis of the fixed effects
    components : (m, n) the first row of each symmetric Toeplitz matrix Q_i

    While C is indefinite or the weights are ill determined, components without evidence are
    dropped (their weight is 0) and the fit is repeated with twice the prior precision.
    """
    kept = np.arange(len(components))
    log_step, precision = 4.0, _PRIOR_PRECISION
    for _ in range(_MAX_RESTARTS):
        if not components[kept, 0].any():
            break
        ascent = _ascend(moment, design, components[kept], log_step, precision)
        if ascent.weights is not None:
            if ascent.log_step <= -4 or _is_sound(ascent, ascent.weights @ components[kept]):
                weights = np.zeros(len(components))
                weights[kept] = ascent.weights
                return weights
            kept = kept[_supported(ascent.weights, ascent.information, precision)]
        log_step, precision = ascent.log_step, 2 * precision
    return None


@np.errstate(all="ignore")  # a diverging ascent is noticed, and restarted
def _ascend(
    moment: Array, design: Array, components: Array, log_step: float, precision: float
) -> _Ascent:
    weights = np.zeros(len(components))
    weights[np.flatnonzero(components[:, 0])[0]] = 1
    spectra = _spectra(components)
    information = np.eye(len(components))
    previous_gain = math.inf
    for _ in range(32):
        try:
            inverse = matrix_function(np.linalg.inv, weights @ components)
            projector = _residual_precision(inverse, design)
            misfit = projector @ moment @ projector - projector
            gradient = components @ lag_sums(misfit) / 2 - precision * weights
            information = _information(projector, spectra) + precision * np.eye(len(weights))
            change = _regularised_step(information, gradient, log_step)
        except np.linalg.LinAlgError:
            return _Ascent(None, information, log_step)
        weights += change
        gain = float(gradient @ change)
        log_step = max(log_step - 1, -8) if gain > previous_gain else min(log_step + 0.25, 8)
        previous_gain = gain
        if not math.isfinite(gain) or np.abs(change).max() > 1e6:
            return _Ascent(None, information, log_step)
        if gain < 0.1:
            break
    return _Ascent(weights, information, log_step)


def _residual_precision(inverse: Array, design: Array) -> Array:
    """P = C⁻¹ - C⁻¹Z (Z'C⁻¹Z)⁻¹ Z'C⁻¹."""
    weighted = inverse @ design
    return inverse - weighted @ np.linalg.solve(design.T @ weighted, weighted.T)


def _spectra(components: Array) -> Array:
    """(m, frequencies) eigenvalues of the circulant matrix that embeds each component."""
    lags = components.shape[1]
    size = 2 * fft.next_fast_len(lags, real=True)
    halved = np.column_stack([components[:, 0] / 2, components[:, 1:]])
    return 2 * fft.fft(halved, size).real / size


def _information(projector: Array, spectra: Array) -> Array:
    """H_ij = tr(P Q_i P Q_j) / 2.

    The Fourier transform F makes every embedded Q_i diagonal, so H = q |F P F'|² q' / 2:
    one transform of P in place of a matrix product for each component.
    """
    size = spectra.shape[1]
    transform = fft.fft(fft.rfft(projector, size, axis=0), size, axis=1)
    power = transform.real**2 + transform.imag**2
    power[1:-1] *= 2  # the real transform leaves out the negative frequencies
    information = spectra[:, : len(power)] @ power @ spectra.T
    return (information + information.T) / 4


def _regularised_step(information: Array, gradient: Array, log_step: float) -> Array:
    """H⁻¹ (I - exp(-tau H)) g: a gradient step for a small tau, Newton's for a large one."""
    values, vectors = np.linalg.eigh(information)
    tau = np.exp(log_step - np.log(np.abs(values)).mean())
    return vectors @ (-np.expm1(-tau * values) / values * (vectors.T @ gradient))


def _is_sound(ascent: _Ascent, autocovariance: Array) -> bool:
    well_determined = np.linalg.cond(ascent.information, 1) <= _MAX_CONDITION
    return bool(well_determined) and is_positive_definite(autocovariance)


def _supported(weights: Array, information: Array, precision: float) -> NDArray[np.bool_]:
    """Bayesian model reduction: drop a component if that gains over 2 in log evidence."""
    mean, covariance = weights.copy(), np.linalg.inv(information)
    keep = np.ones(len(weights), dtype=bool)
    for index in range(len(weights)):
        padded = covariance + 1e-8 * np.eye(len(weights))
        variance = padded[index, index] + 1e-8
        if variance > 0 and -math.log(precision * variance) - mean[index] ** 2 / variance > 4:
            keep[index] = False
            mean = mean - padded[:, index] * mean[index] / variance
            covariance = padded - np.outer(padded[:, index], padded[index]) / variance
    return keep


def diagonal_reml(moment: Array, design: Array) -> Array:
    """(n,) a variance for each volume, by the iteration of the rWLS toolbox (version 4.1)."""
    log_variances = np.zeros(len(moment))
    for step in range(1, 65):
        variances = np.exp(log_variances)
        projector = _residual_precision(np.diag(1 / variances), design)
        misfit = ((projector @ moment) * projector).sum(axis=1) - projector.diagonal()
        gradient = variances * misfit / 2 - log_variances / 256
        information = projector**2 * np.outer(variances, variances) / 2 + np.eye(len(moment)) / 256
        change = math.exp(-step / 32) * np.linalg.solve(information, gradient)
        log_variances += change
        if gradient @ change < 0.01:
            break
    return variances
