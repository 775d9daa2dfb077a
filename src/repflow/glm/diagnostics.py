"""How well a design separates its regressors, and how well the noise model whitens."""

import numpy as np

from repflow.arrays import Array
from repflow.glm.algebra import orthonormal_basis, pseudoinverse, without
from repflow.glm.design import Design
from repflow.glm.fit import FirstLevel
from repflow.glm.series import spans
from repflow.glm.toeplitz import lag_sums

LAGS = 20


def variance_inflation(design: Design) -> Array:
    """For each regressor but the constant, 1 / (1 - R²) on all the others and the filter."""
    estimator = pseudoinverse(without(design.drift, design.matrix))[:-1]
    return np.square(estimator).sum(axis=1) * design.volumes * design.matrix[:, :-1].var(axis=0)


def residual_autocorrelation(fit: FirstLevel) -> list[Array]:
    """Per run, (3, lags) at lags 1, 2, ...: before whitening, after it, and if it were perfect.

    The first two are means over a sample of the mask. The third is not zero, because taking
    out the design correlates the residuals.
    """
    curves = []
    runs = spans(model.design.volumes for model in fit.models)
    for model, run in zip(fit.models, runs, strict=True):
        series, former = fit.sample[run].astype(float), model.residual_former
        fixed = orthonormal_basis(np.column_stack([model.design.matrix, model.design.drift]))
        moments = (
            _mean_moment(without(fixed, series)),
            _mean_moment(former @ series),
            former @ model.noise.matrix @ former.T,
        )
        sums = np.array([lag_sums(moment) for moment in moments])
        with np.errstate(invalid="ignore"):
            curves.append(sums[:, 1 : LAGS + 1] / (2 * sums[:, :1]))
    return curves


def _mean_moment(residuals: Array) -> Array:
    """The outer product in which every voxel counts alike."""
    norms = np.linalg.norm(residuals, axis=0)
    unit = residuals[:, norms > 0] / norms[norms > 0]
    return unit @ unit.T
