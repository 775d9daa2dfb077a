"""Groups of neighbouring searchlights, which share most of their noise correlations."""

from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.simd import ROWS

_TILE_VOXELS = 20480
_TILE_CENTRES = 12288
_UNFOLDING_ROUNDS = 3


@dataclass(frozen=True)
class Tile:
    """Searchlights and their voxels, each ordered so that near in the list is near in space.

    Attributes
    ----------
    centres, voxels : indices among all centres and all voxels
    members : (centres, most voxels)
        Each searchlight's positions in `voxels`, ascending; the first `sizes` count.
    """

    centres: NDArray[np.intp]
    voxels: NDArray[np.intp]
    members: NDArray[np.uint32]
    sizes: NDArray[np.intp]

    def sum_over_members(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """(centres,) sums of a value of each voxel."""
        return np.append(values, 0)[self.members].sum(axis=1)


def unfolded(
    neighbourhoods: NDArray[np.int32], coordinates: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Each voxel moved to the middle of the searchlights that hold it.

    That parts the banks of a sulcus, which touch but share few searchlights, and flattens the
    depth of the cortex. Compact cells then waste a third fewer products.
    """
    for _ in range(_UNFOLDING_ROUNDS):
        coordinates = _spread(neighbourhoods, _centroids(neighbourhoods, coordinates), coordinates)
    return coordinates


def split_centres(
    neighbourhoods: NDArray[np.int32], coordinates: NDArray[np.float64]
) -> list[NDArray[np.intp]]:
    """Halve the centres that have voxels, in space, until each part's voxels are few enough."""
    most_voxels = max(_TILE_VOXELS, 4 * neighbourhoods.shape[1])
    positions = _centroids(neighbourhoods, coordinates)
    centres = np.flatnonzero(np.isfinite(positions[:, 0]))
    pending, parts = [centres] if len(centres) else [], []
    while pending:
        centres = pending.pop()
        if (
            len(centres) <= _TILE_CENTRES
            and len(union(neighbourhoods[centres], len(coordinates))) <= most_voxels
        ):
            parts.append(centres[compact_order(positions[centres], 2)])
        else:
            pending += np.array_split(centres[_along_main_axis(positions[centres])], 2)
    return parts


def make_tile(
    centres: NDArray[np.intp], neighbourhoods: NDArray[np.int32], coordinates: NDArray[np.float64]
) -> Tile:
    chosen = neighbourhoods[centres]
    voxels = union(chosen, len(coordinates))
    voxels = voxels[compact_order(coordinates[voxels], ROWS)]
    # The extra entry, which index -1 finds, sorts absent voxels to the end.
    position = np.full(len(coordinates) + 1, len(voxels), dtype=np.uint32)
    position[voxels] = np.arange(len(voxels))
    members = np.sort(position[chosen], axis=1)
    if np.any((members[:, 1:] == members[:, :-1]) & (members[:, 1:] < len(voxels))):
        raise InputError("A neighbourhood lists a voxel twice. Fill short ones with -1.")
    return Tile(centres, voxels, members, (chosen >= 0).sum(axis=1))


def compact_order(points: NDArray[np.float64], smallest: int) -> NDArray[np.intp]:
    """An order in which every aligned stretch of `smallest` times 2^n points is a compact cell."""
    order = np.arange(len(points))
    cell = smallest << int(np.ceil(np.log2(max(len(points) / smallest, 1))))
    while cell > smallest:
        starts, cells = np.arange(0, len(points), cell), np.arange(len(points)) // cell
        placed = points[order]
        extent = np.maximum.reduceat(placed, starts) - np.minimum.reduceat(placed, starts)
        along = np.take_along_axis(placed, extent.argmax(axis=1)[cells, None], axis=1)[:, 0]
        order = order[np.lexsort((along, cells))]
        cell //= 2
    return order


def _along_main_axis(points: NDArray[np.float64]) -> NDArray[np.intp]:
    return np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")


def union(neighbourhoods: NDArray[np.int32], n_voxels: int) -> NDArray[np.intp]:
    """The voxels that any of these neighbourhoods holds."""
    used = np.zeros(n_voxels + 1, dtype=bool)
    used[neighbourhoods] = True
    return np.flatnonzero(used[:-1])


@njit(cache=True, nogil=True, error_model="numpy")
def _centroids(neighbourhoods: NDArray[np.int32], coordinates: NDArray[np.float64]) -> NDArray:
    centroids = np.zeros((len(neighbourhoods), 3))
    for centre in range(len(neighbourhoods)):
        x = y = z = count = 0.0
        for voxel in neighbourhoods[centre]:
            if voxel >= 0:
                x, y = x + coordinates[voxel, 0], y + coordinates[voxel, 1]
                z, count = z + coordinates[voxel, 2], count + 1
        centroids[centre, 0], centroids[centre, 1] = x / count, y / count
        centroids[centre, 2] = z / count
    return centroids


@njit(cache=True, nogil=True)
def _spread(
    neighbourhoods: NDArray[np.int32], centroids: NDArray[np.float64], before: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each voxel, the mean of its position and of the centroids of its searchlights."""
    sums = np.ones((len(before), 4))
    sums[:, :3] = before
    for centre in range(len(neighbourhoods)):
        x, y, z = centroids[centre]
        for voxel in neighbourhoods[centre]:
            if voxel >= 0:
                sums[voxel, 0] += x
                sums[voxel, 1] += y
                sums[voxel, 2] += z
                sums[voxel, 3] += 1
    return sums[:, :3] / sums[:, 3:]
