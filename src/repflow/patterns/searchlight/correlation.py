"""The noise correlations of a tile, each formed once, and the sums that set the shrinkage.

Only the blocks of the upper triangle that some searchlight needs are kept. R_pq is in the block
that starts at `starts[p // ROWS, q // WIDTH]`, in row p % ROWS and column q % WIDTH.
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.arrays import Array, Indices, Single
from repflow.simd import ROWS, WIDTH, add_products, add_scaled, aligned_zeros

Members = NDArray[np.uint32]
Correlations = tuple[Single, NDArray[np.uint32]]  # the blocks, and their starts

_STRETCH = 256  # time points at once: a panel of them stays in the first-level cache
_RESTART = 64  # searchlights after which a running sum starts afresh, so that no error builds up
_ANY_ORDER = {"reassoc", "contract"}  # lets sums be vectorised, and still honours NaN


@njit(cache=True, nogil=True, fastmath=_ANY_ORDER)
def means_and_squares(residuals: NDArray[Any], voxels: Indices) -> Array:
    """(2, voxels) the mean of each voxel's residuals, and their centred sum of squares."""
    moments = np.empty((2, len(voxels)))
    for index, voxel in enumerate(voxels):
        series = residuals[voxel]
        origin, total, squares = np.float64(series[0]), 0.0, 0.0
        for time in range(len(series)):
            value = series[time] - origin
            total += value
            squares += value * value
        moments[0, index] = origin + total / len(series)
        moments[1, index] = squares - total * total / len(series)
    return moments


@njit(cache=True, nogil=True)
def correlate(
    residuals: NDArray[Any],
    voxels: Indices,
    mean: Single,
    scale: Single,
    emphasis: Single,
    members: Members,
    sizes: Indices,
) -> tuple[Correlations, Array, Array]:
    """Correlations of the voxels that share a searchlight, with each centre's `power` and each
    voxel's `own_power` (see `noise.shrinkage_weight`)."""
    n_panels = -(-len(voxels) // WIDTH)
    panels, strips = np.nonzero(_needed_blocks(members, sizes, n_panels))
    starts = np.zeros((n_panels * WIDTH // ROWS, n_panels), dtype=np.uint32)
    for block in range(len(panels)):
        starts[strips[block], panels[block]] = block * ROWS * WIDTH
    changes, change_starts = _changes(members, sizes, len(voxels))
    blocks = aligned_zeros(len(panels) * ROWS * WIDTH)
    unit = aligned_zeros(n_panels * _STRETCH * WIDTH)
    squares = aligned_zeros(len(voxels) * _STRETCH).reshape(len(voxels), _STRETCH)
    power, own_power = np.zeros(len(members)), np.zeros(len(voxels))
    for start in range(0, residuals.shape[1], _STRETCH):
        length = min(_STRETCH, residuals.shape[1] - start)
        for index, voxel in enumerate(voxels):
            series = residuals[voxel, start : start + length]
            column = unit[index // WIDTH * _STRETCH * WIDTH + index % WIDTH :]
            own_power[index] += _standardise(
                series, mean[index], scale[index], emphasis[index], column, squares[index]
            )
        for block in range(len(panels)):
            first, right = strips[block] * ROWS, panels[block] * _STRETCH * WIDTH
            left = first // WIDTH * _STRETCH * WIDTH + first % WIDTH
            add_products(blocks, block * ROWS * WIDTH, unit, left, right, length, 1)
        _add_power(squares, length, changes, change_starts, power)
    return (blocks, starts), power, own_power


@njit(nogil=True, fastmath=_ANY_ORDER)
def _standardise(
    series: NDArray[Any],
    mean: float,
    scale: float,
    emphasis: float,
    column: Single,
    squares: Single,
) -> float:
    for time in range(len(series)):
        squares[time] = (series[time] - mean) * scale
    for time in range(len(series)):
        column[time * WIDTH] = squares[time]
    own_power = np.float32(0)
    for time in range(len(series)):
        squares[time] *= squares[time] * emphasis
        own_power += squares[time] * squares[time]
    return float(own_power)


@njit(nogil=True)
def _needed_blocks(members: Members, sizes: Indices, n_panels: int) -> NDArray[np.bool_]:
    needed = np.zeros((n_panels, n_panels * WIDTH // ROWS), dtype=np.bool_)
    strips = np.empty(members.shape[1], dtype=np.intp)
    for centre in range(len(members)):
        count = 0
        for index in range(sizes[centre]):
            strip = members[centre, index] // ROWS
            if count == 0 or strips[count - 1] != strip:
                strips[count] = strip
                count += 1
                for earlier in range(count):
                    needed[strip * ROWS // WIDTH, strips[earlier]] = True
    return needed


@njit(nogil=True)
def _changes(members: Members, sizes: Indices, n_voxels: int) -> tuple[NDArray[np.int32], Indices]:
    """The voxels that enter (v) or leave (~v) from each searchlight to the next."""
    changes = np.empty(2 * members.size, dtype=np.int32)
    starts, last_seen = np.zeros(len(members) + 1, dtype=np.intp), np.zeros(n_voxels, np.intp)
    count = 0
    for centre in range(len(members)):
        is_fresh = centre % _RESTART == 0
        for index in range(sizes[centre]):
            voxel = members[centre, index]
            if is_fresh or last_seen[voxel] != centre:
                changes[count] = voxel
                count += 1
            last_seen[voxel] = centre + 1
        for index in range(0 if is_fresh else sizes[centre - 1]):
            voxel = members[centre - 1, index]
            if last_seen[voxel] == centre:
                changes[count] = ~np.intp(voxel)
                count += 1
        starts[centre + 1] = count
    return changes, starts


@njit(nogil=True, fastmath=_ANY_ORDER)
def _add_power(
    squares: Single, length: int, changes: NDArray[np.int32], starts: Indices, power: Array
) -> None:
    """Neighbouring searchlights differ by few voxels, so their sum of squares is kept running."""
    running = aligned_zeros(_STRETCH)
    for centre in range(len(power)):
        if centre % _RESTART == 0:
            running[:] = 0
        for change in changes[starts[centre] : starts[centre + 1]]:
            voxel, sign = max(change, ~change), np.float32(1 if change >= 0 else -1)
            add_scaled(running, squares, voxel * _STRETCH, sign, _STRETCH)
        total = np.float32(0)
        for time in range(length):
            total += running[time] * running[time]
        power[centre] += total


@njit(nogil=True, inline="always")
def locate_row(starts: NDArray[np.uint32], own: Members, first: int, offsets: Members) -> int:
    """Where R of the member `first` and each later one is: the value returned, plus `offsets`.

    Call it for the members in order: those in one strip share their offsets.
    """
    strip = own[first] // ROWS
    if first == 0 or own[first - 1] // ROWS != strip:
        row, later, found = starts[strip], own[first:], offsets[first:]
        for index in range(len(later)):
            found[index] = row[later[index] // np.uint32(WIDTH)] + later[index] % np.uint32(WIDTH)
    return own[first] % ROWS * WIDTH


@njit(cache=True, nogil=True, fastmath=_ANY_ORDER)
def linked_sums(
    correlations: Correlations, emphasis: Single, members: Members, sizes: Indices
) -> Array:
    """Each centre's sum of u_p u_q R_pq^2 over p != q."""
    blocks, starts = correlations
    linked = np.zeros(len(members))
    offsets, weights = np.empty(members.shape[1], np.uint32), np.empty(members.shape[1], np.float32)
    for centre in range(len(members)):
        own = members[centre, : sizes[centre]]
        for index in range(len(own)):
            weights[index] = emphasis[own[index]]
        for first in range(len(own)):
            row, total = blocks[locate_row(starts, own, first, offsets) :], np.float32(0)
            later_offsets, later_weights = offsets[first + 1 : len(own)], weights[first + 1 :]
            for second in range(len(later_offsets)):
                value = row[later_offsets[second]]
                total += value * value * later_weights[second]
            linked[centre] += 2 * weights[first] * total
    return linked
