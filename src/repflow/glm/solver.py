"""One run's betas and residuals from its series, for half the work of the plain product.

A stationary whitener is unchanged by reversing time, so it acts apart on a series' even and odd
parts: two products of a quarter of the size. The design is projected out in the same products.
"""

import numpy as np
from numba import njit

from repflow.arrays import AnyArray, Array, Single
from repflow.glm.algebra import orthonormal_basis, pseudoinverse, without
from repflow.glm.design import Design
from repflow.glm.noise import Noise
from repflow.simd import ROWS, WIDTH, add_products, aligned_zeros, copy_row


class Solver:
    """`_panels` is (panels, rows, WIDTH). The first has a few voxels at a time: their even parts,
    their scores on the design, and their odd parts. The others have the matrices for those rows:
    to the residuals' even part, to their odd part, and to the scores."""

    def __init__(self, design: Design, noise: Noise) -> None:
        whitener, volumes = noise.whitener(), design.volumes
        filtered = without(design.drift, whitener @ design.matrix)
        basis = np.column_stack([design.drift, orthonormal_basis(filtered)])
        basis = np.pad(basis, ((0, 0), (0, -basis.shape[1] % ROWS)))
        self._to_betas = (pseudoinverse(filtered) @ basis).astype(np.float32)
        # A whitener that is not stationary is diagonal, and is applied while folding.
        self._weights = np.where(noise.stationary, 1, whitener.diagonal()).astype(np.float32)
        mixing = whitener if noise.stationary else np.eye(volumes)
        half, rank = (volumes + 1) // 2, basis.shape[1]
        # The middle of an odd number of volumes is folded onto itself, and so counts twice.
        share = np.where(2 * np.arange(half) + 1 == volumes, 0.5, 1)[:, None]
        rows = {1: slice(0, half), -1: slice(-half, None)}
        to_parts, to_scores = (
            np.zeros((2, 2 * half + rank, half)),
            np.zeros((2 * half + rank, rank)),
        )
        for to_part, (sign, own) in zip(to_parts, rows.items(), strict=True):
            to_part[own] = _folded(mixing, sign)[:, :half].T * share
            to_part[half:-half] = -_folded(basis, sign).T
            to_scores[own] = _folded(mixing @ basis, sign) * share
        matrices = np.zeros((len(to_scores), WIDTH)), *to_parts, to_scores
        wide = np.hstack([np.pad(m, ((0, 0), (0, -m.shape[1] % WIDTH))) for m in matrices])
        self._panels = aligned_zeros(wide.size).reshape(-1, len(wide), WIDTH)
        self._panels[:] = wide.reshape(len(wide), -1, WIDTH).swapaxes(0, 1)

    def __call__(
        self, values: AnyArray, factors: Single, mean: Single, residuals: Single, start: int
    ) -> Single:
        """(regressors, voxels) betas of (volumes, voxels) `values` times `factors`, less `mean`.

        The residuals go into the columns of `residuals` (voxels, all volumes) from `start` on.
        """
        scaling = factors, mean, self._weights
        return self._to_betas @ _solve(values, scaling, self._panels, residuals, start)


def _folded(matrix: Array, sign: int) -> Array:
    """The first half of the rows: their means with their mirror images, or half the differences."""
    return (matrix + sign * matrix[::-1])[: (len(matrix) + 1) // 2] / 2


@njit(cache=True, nogil=True)
def _solve(
    values: AnyArray,
    scaling: tuple[Single, Single, Single],
    panels: Single,
    residuals: Single,
    start: int,
) -> Single:
    """Fill in the residuals, and return the (rank, voxels) scores."""
    (volumes, voxels), own, size = values.shape, panels[0], panels[0].size
    half = (volumes + 1) // 2
    rank, across, odd = len(own) - 2 * half, -(-half // WIDTH), (len(own) - half) * WIDTH
    scores = np.empty((rank, voxels), np.float32)
    line, parts = aligned_zeros(2 * across * WIDTH), aligned_zeros(2 * across * WIDTH * WIDTH)
    for first in range(0, voxels, WIDTH):
        count = min(WIDTH, voxels - first)
        _fold(values, scaling, first, count, own)
        own[half : half + rank] = 0
        for row in range(0, rank, ROWS):
            left, at = (1 + 2 * across + row // WIDTH) * size + row % WIDTH, (half + row) * WIDTH
            add_products(panels, at, panels, left, 0, half, 1)
            add_products(panels, at, panels, left + odd, odd, half, 1)
        for row in range(rank):
            for voxel in range(count):
                scores[row, first + voxel] = own[half + row, voxel]
        for at in range(len(parts)):
            parts[at] = 0
        for part in range(2):
            left = part * half * WIDTH
            for panel in range(part * across, (part + 1) * across):
                right = (1 + panel) * size + left
                for voxel in range(0, count, ROWS):
                    at = (panel * WIDTH + voxel) * WIDTH
                    add_products(parts, at, panels, left + voxel, right, half + rank, 1)
        for voxel in range(count):
            for panel in range(2 * across):
                copy_row(line, panel * WIDTH, parts, (panel * WIDTH + voxel) * WIDTH)
            _unfold(line, residuals[first + voxel, start : start + volumes])
    return scores


@njit(nogil=True, fastmath={"contract"})
def _fold(
    values: AnyArray, scaling: tuple[Single, Single, Single], first: int, count: int, own: Single
) -> None:
    """Sums and differences of each volume and its mirror in time: scaled, centred and weighted."""
    (factors, mean, weights), half = scaling, (len(values) + 1) // 2
    for time in range(half):
        mirror, below = len(values) - 1 - time, len(own) - half + time
        early_factor, late_factor = factors[time], factors[mirror]
        early_weight, late_weight = weights[time], weights[mirror]
        for voxel in range(count):
            column = np.uintp(first + voxel)
            early = (values[time, column] * early_factor - mean[column]) * early_weight
            late = (values[mirror, column] * late_factor - mean[column]) * late_weight
            own[time, voxel], own[below, voxel] = early + late, early - late


@njit(nogil=True, inline="always")
def _unfold(line: Single, series: Single) -> None:
    """A series from its even part, at the start of `line`, and its odd part, from the middle."""
    half, odd, last = (len(series) + 1) // 2, len(line) // 2, len(series) - 1
    for time in range(half):
        series[time] = line[time] + line[np.uintp(odd + time)]
    for time in range(half):
        series[np.uintp(last - time)] = line[time] - line[np.uintp(odd + time)]
