"""The noise correlations of a tile, each formed once, and the sums that set the shrinkage.

The correlations are an upper triangle in panels: R_pq is at [q // WIDTH, p, q % WIDTH].
"""

from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.patterns.searchlight.simd import ROWS, WIDTH, add_products, aligned_zeros

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Indices = NDArray[np.intp]
Members = NDArray[np.uint32]

_STRETCH = 256  # time points at once: a panel of them stays in the first-level cache
_ANY_ORDER = {"reassoc", "contract"}  # lets sums be vectorised, and still honours NaN


@njit(cache=True, nogil=True, fastmath=_ANY_ORDER)
def means_and_squares(residuals: NDArray[Any], voxels: Indices) -> Doubles:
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
    mean: Floats,
    scale: Floats,
    emphasis: Floats,
    members: Members,
    sizes: Indices,
) -> tuple[Floats, Doubles, Doubles]:
    """Correlations of the voxels that share a searchlight, with each centre's `power` and each
    voxel's `own_power` (see `noise.shrinkage_weight`)."""
    n_panels = -(-len(voxels) // WIDTH)
    height = n_panels * WIDTH
    needed = _needed_blocks(members, sizes, n_panels)
    changes, change_starts = _changes(members, sizes, len(voxels))
    correlations = aligned_zeros(n_panels * height * WIDTH)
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
        for panel in range(n_panels):
            for first in range(0, (panel + 1) * WIDTH, ROWS):
                if needed[panel, first // ROWS]:
                    at = (panel * height + first) * WIDTH
                    left = first // WIDTH * _STRETCH * WIDTH + first % WIDTH
                    add_products(correlations, at, unit, left, panel * _STRETCH * WIDTH, length, 1)
        _add_power(squares, length, changes, change_starts, power)
    return correlations, power, own_power


@njit(nogil=True, fastmath=_ANY_ORDER)
def _standardise(
    series: NDArray[Any],
    mean: float,
    scale: float,
    emphasis: float,
    column: Floats,
    squares: Floats,
) -> float:
    for time in range(len(series)):
        squares[time] = (series[time] - mean) * scale
    for time in range(len(series)):
        column[time * WIDTH] = squares[time]
    own_power = np.float32(0)
    for time in range(len(series)):
        squares[time] *= squares[time] * emphasis
        own_power += squares[time] * squares[time]
    return own_power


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
        for index in range(sizes[centre]):
            voxel = members[centre, index]
            if centre == 0 or last_seen[voxel] != centre:
                changes[count] = voxel
                count += 1
            last_seen[voxel] = centre + 1
        for index in range(sizes[centre - 1] if centre else 0):
            voxel = members[centre - 1, index]
            if last_seen[voxel] == centre:
                changes[count] = ~np.intp(voxel)
                count += 1
        starts[centre + 1] = count
    return changes, starts


@njit(nogil=True, fastmath=_ANY_ORDER)
def _add_power(
    squares: Floats, length: int, changes: NDArray[np.int32], starts: Indices, power: Doubles
) -> None:
    """Neighbouring searchlights differ by few voxels, so their sum of squares is kept running."""
    running = np.zeros(_STRETCH)
    for centre in range(len(power)):
        for change in changes[starts[centre] : starts[centre + 1]]:
            voxel, sign = (change, 1.0) if change >= 0 else (~change, -1.0)
            for time in range(_STRETCH):
                running[time] += sign * squares[voxel, time]
        total = 0.0
        for time in range(length):
            total += running[time] * running[time]
        power[centre] += total


@njit(nogil=True, inline="always")
def column_offsets(members: Members, n_voxels: int, offsets: Members) -> None:
    """Where each member's column starts among the correlations; add its row times WIDTH."""
    height = -(-n_voxels // WIDTH) * WIDTH
    for index in range(len(members)):
        offsets[index] = members[index] // WIDTH * height * WIDTH + members[index] % WIDTH


@njit(cache=True, nogil=True, fastmath=_ANY_ORDER)
def linked_sums(
    correlations: Floats, emphasis: Floats, members: Members, sizes: Indices
) -> Doubles:
    """Each centre's sum of u_p u_q R_pq^2 over p != q."""
    linked = np.zeros(len(members))
    offsets, weights = np.empty(members.shape[1], np.uint32), np.empty(members.shape[1], np.float32)
    for centre in range(len(members)):
        own = members[centre, : sizes[centre]]
        column_offsets(own, len(emphasis), offsets)
        for index in range(len(own)):
            weights[index] = emphasis[own[index]]
        for first in range(len(own)):
            row, total = correlations[own[first] * WIDTH :], np.float32(0)
            later_offsets, later_weights = offsets[first + 1 : len(own)], weights[first + 1 :]
            for second in range(len(later_offsets)):
                value = row[later_offsets[second]]
                total += value * value * later_weights[second]
            linked[centre] += 2 * weights[first] * total
    return linked
