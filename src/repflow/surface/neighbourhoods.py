"""The voxels of each searchlight, on the surface or in the volume."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.errors import warn
from repflow.surface.geodesic import geodesic_graph
from repflow.surface.mesh import Mesh
from repflow.surface.voxels import VertexVoxels

_CENTRES_PER_TASK = 4096
# NIfTI stores an affine in float32, so distances that should be equal differ by about 1e-6 mm.
_TIE_MM = 1e-4


@dataclass(frozen=True)
class Neighbourhoods:
    """Searchlights of equal size. Voxels are indices into ``np.flatnonzero(mask)``.

    Attributes
    ----------
    centres : (C,)
        In rising order, the vertices (or mask voxels) that have a searchlight.
    voxels : (C, N) int32
        The N nearest voxels of each, nearest first; ties go by voxel index.
    radius : (C,) float32
        The distance to the farthest of them, in mm.
    """

    centres: NDArray[np.int64]
    voxels: NDArray[np.int32]
    radius: NDArray[np.float32]


def surface_neighbourhoods(
    midthickness: Mesh, lines: VertexVoxels, size: int, threads: int = 1
) -> Neighbourhoods:
    """The `size` geodesically nearest voxels of every vertex whose line meets the mask.

    A voxel is as near as its nearest vertex. A piece of the mesh that is cut off from the rest
    and holds too few voxels has no centres.
    """
    size = _possible_size(size, len(lines.voxels_of(lines.covered)), "on this hemisphere")
    centres = np.flatnonzero(lines.covered & (size > 0))
    graph = geodesic_graph(midthickness)
    voxels = np.empty((len(centres), size), np.int32)
    radius = np.full(len(centres), np.nan, np.float32)

    def fill(start: int) -> None:
        part = slice(start, start + _CENTRES_PER_TASK)
        links = (graph.indptr, graph.indices, graph.data)
        _grow_on_mesh(*links, lines.samples, centres[part], voxels[part], radius[part])

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(fill, range(0, len(centres), _CENTRES_PER_TASK)))
    if (full := ~np.isnan(radius)).all():
        return Neighbourhoods(centres, voxels, radius)
    return Neighbourhoods(centres[full], voxels[full], radius[full])


def volume_neighbourhoods(
    mask: NDArray[np.bool_], affine: NDArray[np.float64], size: int
) -> Neighbourhoods:
    """The `size` mask voxels nearest to each mask voxel, by straight distance in mm."""
    positions = np.argwhere(mask)
    size = _possible_size(size, len(positions), "in the analysis mask")
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[mask] = np.arange(len(positions))
    voxels = np.empty((len(positions), size), np.int32)
    radius = np.full(len(positions), np.nan, np.float32)
    reach = (size * abs(np.linalg.det(affine[:3, :3]))) ** (1 / 3)
    while np.isnan(radius).any():
        steps, distances = _steps_within(reach, affine[:3, :3], mask.shape)
        _grow_in_volume(numbers, positions, steps, distances, voxels, radius)
        reach *= 2
    return Neighbourhoods(np.arange(len(positions)), voxels, radius)


def _possible_size(size: int, available: int, where: str) -> int:
    if 0 < available < size:
        warn(
            f"Only {available} voxels lie {where}, fewer than a searchlight's {size}, so every "
            "searchlight holds them all. Lower searchlight.voxels."
        )
    return min(size, available)


def _steps_within(
    reach: float, axes: NDArray[np.float64], shape: tuple[int, ...]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Steps between voxels of up to about `reach` mm, and their lengths: by length, then index."""
    extent = np.ceil(reach * np.linalg.norm(np.linalg.inv(axes), axis=1)).astype(np.int64)
    extent = np.minimum(extent, np.array(shape) - 1)
    steps = np.indices(2 * extent + 1).reshape(3, -1).T - extent
    distances = np.linalg.norm(steps @ axes.T, axis=1)
    order = np.argsort(distances)
    shell = np.cumsum(np.diff(distances[order], prepend=0) > _TIE_MM)
    whole = shell <= shell[distances[order] <= reach][-1]
    order = order[whole][np.lexsort((order[whole], shell[whole]))]
    return steps[order], distances[order]


@njit(cache=True, nogil=True)
def _grow_in_volume(
    numbers: Any, positions: Any, steps: Any, distances: Any, voxels: Any, radius: Any
) -> None:
    """Fill the searchlights whose radius is still NaN, where the steps reach far enough."""
    nx, ny, nz = numbers.shape
    for centre in np.flatnonzero(np.isnan(radius)):
        i, j, k = positions[centre]
        count = 0
        for step in range(len(steps)):
            x, y, z = i + steps[step, 0], j + steps[step, 1], k + steps[step, 2]
            if 0 <= x < nx and 0 <= y < ny and 0 <= z < nz and numbers[x, y, z] >= 0:
                voxels[centre, count] = numbers[x, y, z]
                count += 1
                if count == voxels.shape[1]:
                    radius[centre] = distances[step]
                    break


@njit(cache=True, nogil=True)
def _grow_on_mesh(
    row_starts: Any, ends: Any, lengths: Any, samples: Any, centres: Any, voxels: Any, radius: Any
) -> None:
    """Dijkstra's search from each centre, stopped as soon as it has met enough voxels."""
    size = voxels.shape[1]
    distance = np.full(len(samples), np.inf)
    reached = np.empty(len(samples), np.int32)
    heap_keys, heap_vertices = np.empty(len(ends) + 2), np.empty(len(ends) + 2, np.int32)
    taken_by = np.full(samples.max() + 1, -1, np.int32)
    found, found_at = np.empty(len(taken_by), np.int32), np.empty(len(taken_by))
    for row, centre in enumerate(centres):
        distance[centre], reached[0], n_reached = 0.0, centre, 1
        heap_keys[0], heap_vertices[0], waiting = 0.0, centre, 1
        count = 0
        # Vertices tied with the last one needed may bring voxels of lower index.
        while waiting and (count < size or heap_keys[0] == found_at[size - 1]):
            here, vertex = heap_keys[0], heap_vertices[0]
            waiting -= 1
            _pop(heap_keys, heap_vertices, waiting)
            if here > distance[vertex]:
                continue
            for depth in range(samples.shape[1]):
                voxel = samples[vertex, depth]
                if voxel >= 0 and taken_by[voxel] != row:
                    taken_by[voxel] = row
                    slot = count
                    while slot and found_at[slot - 1] == here and found[slot - 1] > voxel:
                        found[slot] = found[slot - 1]
                        slot -= 1
                    found[slot], found_at[count] = voxel, here
                    count += 1
            for link in range(row_starts[vertex], row_starts[vertex + 1]):
                other, there = ends[link], here + lengths[link]
                if there < distance[other]:
                    if distance[other] == np.inf:
                        reached[n_reached] = other
                        n_reached += 1
                    distance[other] = there
                    _push(heap_keys, heap_vertices, waiting, there, other)
                    waiting += 1
        if count >= size:
            voxels[row], radius[row] = found[:size], found_at[size - 1]
        for index in range(n_reached):
            distance[reached[index]] = np.inf


@njit(cache=True, nogil=True, inline="always")
def _push(keys: Any, items: Any, slot: int, key: float, item: int) -> None:
    """Put an item in the free `slot` of a binary heap, and raise it to its place."""
    while slot > 0:
        parent = (slot - 1) >> 1
        if keys[parent] <= key:
            break
        keys[slot], items[slot] = keys[parent], items[parent]
        slot = parent
    keys[slot], items[slot] = key, item


@njit(cache=True, nogil=True, inline="always")
def _pop(keys: Any, items: Any, last: int) -> None:
    """Remove the top of a binary heap whose last item is in slot `last`."""
    # Sinking the gap to the bottom first needs no unpredictable branch on the way down.
    slot, child = 0, 1
    while child < last:
        child += keys[child + 1] < keys[child]
        keys[slot], items[slot] = keys[child], items[child]
        slot, child = child, 2 * child + 1
    if slot < last:
        _push(keys, items, slot, keys[last], items[last])
