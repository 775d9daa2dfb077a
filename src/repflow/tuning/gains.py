"""The linear-nonlinear models: the sum of the elements' patterns, times a gain for their number.

A predictor (folds, K, K) turns the training data Z into patterns, and `training` is Z Z'.
`by_size` (K, sizes) says which gain each condition has. Gains are (folds, sizes), not negative,
and 1 for the smallest size.
"""

import numpy as np

from repflow.arrays import Array

_ROUNDING = 1e-12
_MOST_STEPS = 500
_TOLERANCE = 1e-6


def scale_linear(
    linear: Array, ceiling: Array, training: Array, by_size: Array
) -> tuple[Array, Array]:
    """As published: the linear model's patterns, scaled to be nearest to the ceiling's.

    The error of the centred patterns is quadratic in the gains, so this solves exactly what the
    authors search for. Returns the predictor and the gains.
    """
    centring = np.eye(len(by_size)) - 1 / len(by_size)
    weighted = linear @ training
    curvatures = by_size.T @ (centring * (weighted @ linear.mT)) @ by_size
    slopes = (weighted * (centring @ ceiling)).sum(axis=-1) @ by_size
    free, pulls = curvatures[:, 1:, 1:], slopes[:, 1:] - curvatures[:, 1:, 0]
    gains = (np.linalg.pinv(free, hermitian=True) @ pulls[..., None])[..., 0]
    for fold in np.flatnonzero((gains < 0).any(axis=1)):
        gains[fold] = _non_negative(free[fold], pulls[fold])
    gains = np.column_stack([np.ones(len(gains)), gains])
    return (gains @ by_size.T)[..., None] * linear, gains


def fit_jointly(
    features: Array, ceiling: Array, training: Array, by_size: Array
) -> tuple[Array, Array]:
    """Fit the elements' patterns and the gains in turn to the ceiling's patterns.

    The linear model's own patterns are a compromise over all sizes, which no gain can undo;
    these are exact for a region that only sums and suppresses. Returns the predictor and gains.
    """
    moment = ceiling @ training @ ceiling.mT
    gains = np.ones((len(moment), by_size.shape[1]))
    for _ in range(_MOST_STEPS):
        scaled = (gains @ by_size.T)[..., None] * features
        sums = features @ np.linalg.pinv(scaled.mT @ scaled, 1e-10, hermitian=True) @ scaled.mT
        shared = sums @ moment
        pulls, powers = np.diagonal(shared, 0, 1, 2) @ by_size, (shared * sums).sum(-1) @ by_size
        before, gains = gains, pulls.clip(0) / np.where(powers > 0, powers, 1)
        if abs(gains - before).max() < _TOLERANCE:
            break
    relative = gains / np.where(gains[:, :1] > 0, gains[:, :1], np.nan)
    return (gains @ by_size.T)[..., None] * sums @ ceiling, relative


def _non_negative(curvature: Array, pull: Array) -> Array:
    """The x >= 0 with the least x' curvature x - 2 pull' x."""
    from scipy.optimize import nnls

    values, axes = np.linalg.eigh(curvature)
    kept = values > _ROUNDING * values[-1]
    roots, axes = np.sqrt(values[kept] / values[-1]), axes[:, kept]
    return nnls((axes * roots).T, pull @ axes / roots / values[-1])[0]
