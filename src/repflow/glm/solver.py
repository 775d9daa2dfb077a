"""One run's betas and residuals from its series, for half the work of the plain product.

A stationary whitener is unchanged by reversing time, so it acts apart on a series' even and odd
parts: two products of a quarter of the size. The design is then projected out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array, Single
from repflow.glm import kernels
from repflow.glm.algebra import orthonormal_basis, pseudoinverse, without
from repflow.glm.design import Design
from repflow.glm.noise import Noise


class Solver:
    def __init__(self, design: Design, noise: Noise) -> None:
        whitener, self._volumes = noise.whitener(), design.volumes
        filtered = without(design.drift, whitener @ design.matrix)
        basis = np.column_stack([design.drift, orthonormal_basis(filtered)])
        self._to_betas = (pseudoinverse(filtered) @ basis).astype(np.float32)
        # A whitener that is not stationary is diagonal, and is applied while folding.
        self._weights = np.where(noise.stationary, 1, whitener.diagonal()).astype(np.float32)
        mixing = whitener if noise.stationary else np.eye(self._volumes)
        self._half = half = (self._volumes + 1) // 2
        # The middle of an odd number of volumes is folded onto itself, and so counts twice.
        share = np.where(2 * np.arange(half) + 1 == self._volumes, 0.5, 1)
        even, odd = (_folded(mixing, sign)[:, :half] * share / 2 for sign in (1, -1))
        even_basis, odd_basis = (_folded(basis, sign) / 2 for sign in (1, -1))
        self._even = np.hstack([even, -even_basis]).T.astype(np.float32)
        self._odd = np.hstack([-odd_basis, odd]).T.astype(np.float32)
        self._to_scores = [
            (_folded(mixing @ basis, sign).T * share / 2).astype(np.float32) for sign in (1, -1)
        ]

    def __call__(
        self, values: NDArray[Any], factors: Single, mean: Single, residuals: Single, start: int
    ) -> Single:
        """(regressors, voxels) betas of (volumes, voxels) `values` times `factors`, less `mean`.

        The residuals go into the columns of `residuals` (voxels, all volumes) from `start` on.
        """
        half, rank = self._half, self._to_betas.shape[1]
        # The scores on the design lie between the two parts, so that each product reads one piece.
        work = np.empty((2 * half + rank, values.shape[1]), np.float32)
        even, scores, odd = work[:half], work[half:-half], work[-half:]
        kernels.fold(values, factors, mean, self._weights, even, odd)
        np.add(self._to_scores[0] @ even, self._to_scores[1] @ odd, out=scores)
        parts = work[:-half].T @ self._even, work[half:].T @ self._odd
        kernels.unfold(*parts, residuals, start, start + self._volumes)
        return self._to_betas @ scores


def _folded(matrix: Array, sign: int) -> Array:
    """The first half of the rows, plus or minus their mirror images."""
    return (matrix + sign * matrix[::-1])[: (len(matrix) + 1) // 2]
