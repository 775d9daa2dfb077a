"""Each searchlight's Cholesky factor, whitened columns, and their products.

With the shrunk correlation U'U, the columns X become U'^-1 X. One array of panels holds the
correlation followed by the columns, because factoring and solving are the same elimination.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.arrays import Array, Indices, Single
from repflow.patterns.searchlight.correlation import Correlations, Members, locate_row
from repflow.simd import (
    ROWS,
    WIDTH,
    add_products,
    aligned_zeros,
    copy_row,
    substitute,
)

_SMALLEST_PIVOT = 1e-4  # of a unit diagonal; below it float32 leaves too few digits


@njit(cache=True, nogil=True)
def weighted_products(
    columns: Single,
    correlations: Correlations,
    shrinkage: Array,
    members: Members,
    sizes: Indices,
    blocks: Indices,
    weights: tuple[Indices, NDArray[np.uint32], Array],
) -> Single:
    """(centres, outputs) sums of products per voxel; NaN where the covariance is singular.

    `columns` is (panels, tile's voxels, WIDTH). `blocks` and `weights` (as compressed rows) are
    those of `Terms`.
    """
    n_panels, n_sums = len(columns), blocks[:, 2].max() + 1
    n_square = -(-members.shape[1] // WIDTH)
    height = n_square * WIDTH
    panel_size = height * WIDTH
    work = aligned_zeros((n_square + n_panels) * panel_size)
    triangles, products = aligned_zeros(height * ROWS), aligned_zeros(n_sums * ROWS * WIDTH)
    offsets = np.zeros(height, dtype=np.uint32)
    outputs = np.empty((len(members), len(weights[0]) - 1), dtype=np.float32)
    for centre in range(len(members)):
        own = members[centre, : sizes[centre]]
        is_correlated = shrinkage[centre] < 1
        if is_correlated:
            _gather_correlations(correlations, own, offsets, 1 - shrinkage[centre], work, height)
            if not _factor(work, triangles, len(own), height):
                outputs[centre] = np.nan
                continue
        products[:], block = 0, 0
        for panel in range(n_panels):
            start = (n_square + panel) * panel_size
            _gather_columns(columns[panel], own, work[start : start + panel_size])
            for first in range(0, len(own) if is_correlated else 0, ROWS):
                _eliminate(work, start, first, height)
                substitute(work, start + first * WIDTH, triangles, first * ROWS)
            while block < len(blocks) and blocks[block, 1] == panel:  # while it is in the cache
                first, total = blocks[block, 0] * ROWS, blocks[block, 2] * ROWS * WIDTH
                left = (n_square + first // WIDTH) * panel_size + first % WIDTH
                add_products(products, total, work, left, start, len(own), 1)
                block += 1
        _weigh(products, weights, 1 / len(own), outputs[centre])
    return outputs


@njit(nogil=True)
def _gather_correlations(
    correlations: Correlations,
    own: Members,
    offsets: Members,
    kept: float,
    work: Single,
    height: int,
) -> None:
    """The upper triangle of w I + (1 - w) R, continued as the identity to fill its panels."""
    (blocks, starts), factor = correlations, np.float32(kept)
    for start in range(0, len(own), WIDTH):
        panel = work[start * height : start * height + (start + WIDTH) * WIDTH]
        panel[0 if start + WIDTH > len(own) else start * WIDTH :] = 0
        for index in range(WIDTH):
            panel[(start + index) * WIDTH + index] = 1
    for first in range(len(own)):
        row = blocks[locate_row(starts, own, first, offsets) :]
        for start in range(first // WIDTH * WIDTH, len(own), WIDTH):
            begin = max(start, first + 1)
            sources = offsets[begin : min(start + WIDTH, len(own))]
            target = work[start * height + first * WIDTH + begin - start :]
            for second in range(len(sources)):
                target[second] = factor * row[sources[second]]


@njit(nogil=True)
def _gather_columns(source: Single, own: Members, panel: Single) -> None:
    for index in range(len(own)):
        copy_row(panel, index * WIDTH, source, own[index] * WIDTH)
    panel[len(own) * WIDTH :] = 0


@njit(nogil=True, inline="always")
def _eliminate(work: Single, panel_start: int, first: int, height: int) -> None:
    """Take the rows above `first` out of a panel's next block."""
    factors = first // WIDTH * height * WIDTH + first % WIDTH
    add_products(work, panel_start + first * WIDTH, work, factors, panel_start, first, -1)


@njit(nogil=True, error_model="numpy")
def _factor(work: Single, triangles: Single, size: int, height: int) -> bool:
    for start in range(0, size, WIDTH):
        for first in range(0, min(start + WIDTH, size), ROWS):
            _eliminate(work, start * height, first, height)
            at = start * height + first * WIDTH
            if first >= start and not _factor_block(
                work[at + first - start :], triangles[first * ROWS :]
            ):
                return False
            substitute(work, at, triangles, first * ROWS)
    return True


@njit(nogil=True, error_model="numpy")
def _factor_block(block: Single, triangle: Single) -> bool:
    """Cholesky of a block on the diagonal, in the form that `substitute` takes."""
    for row in range(ROWS):
        for column in range(row, ROWS):
            value = block[row * WIDTH + column]
            for above in range(row):
                value -= triangle[above * ROWS + row] * triangle[above * ROWS + column]
            if column > row:
                triangle[row * ROWS + column] = -value * triangle[row * ROWS + row]
            elif value > _SMALLEST_PIVOT:
                triangle[row * ROWS + row] = np.float32(1) / np.sqrt(value)
            else:
                return False
    return True


@njit(nogil=True, fastmath={"reassoc", "contract"})
def _weigh(
    products: Single,
    weights: tuple[Indices, NDArray[np.uint32], Array],
    scale: float,
    outputs: Single,
) -> None:
    starts, positions, values = weights
    for output in range(len(outputs)):
        total = 0.0
        for entry in range(np.uintp(starts[output]), np.uintp(starts[output + 1])):
            total += values[entry] * products[positions[entry]]
        outputs[output] = scale * total
