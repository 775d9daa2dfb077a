"""Distances along a mesh."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from repflow.surface.mesh import Mesh


def geodesic_graph(mesh: Mesh) -> sparse.csr_array:
    """The graph whose shortest paths are our geodesics: (V, V), symmetric, lengths in mm.

    Paths along a mesh's edges zigzag, and are about 13% too long. So each pair of adjacent
    triangles is also unfolded into a plane, and their far corners are joined wherever the
    straight line between them stays inside the pair. That leaves about 3%.
    """
    start, end, corner = mesh.sides().T
    low, high = np.minimum(start, end), np.maximum(start, end)
    order = np.argsort(low * len(mesh) + high, kind="stable")
    low, high, corner = low[order], high[order], corner[order]
    length = np.linalg.norm(mesh.vertices[high] - mesh.vertices[low], axis=1)

    shared = np.flatnonzero((low[1:] == low[:-1]) & (high[1:] == high[:-1]) & (length[1:] > 0))
    origin = mesh.vertices[low[shared]]
    axis = (mesh.vertices[high[shared]] - origin) / length[shared, None]
    x1, y1 = _in_plane(mesh.vertices[corner[shared]] - origin, axis)
    x2, y2 = _in_plane(mesh.vertices[corner[shared + 1]] - origin, axis)
    crossing = x1 * y2 + x2 * y1  # where the line meets the shared edge, times y1 + y2
    inside = (crossing > 0) & (crossing < length[shared] * (y1 + y2))

    return _symmetric_graph(
        np.concatenate([low, corner[shared][inside]]),
        np.concatenate([high, corner[shared + 1][inside]]),
        np.concatenate([length, np.hypot(x1 - x2, y1 + y2)[inside]]),
        len(mesh),
    )


def _in_plane(
    points: NDArray[np.float64], axis: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each point's distance along its unit axis, and away from it."""
    along = np.einsum("ij,ij->i", points, axis)
    return along, np.linalg.norm(points - along[:, None] * axis, axis=1)


def _symmetric_graph(
    start: NDArray[np.int64], end: NDArray[np.int64], length: NDArray[np.float64], size: int
) -> sparse.csr_array:
    """The shortest of the links between each two vertices. Links of length zero are kept."""
    keys = np.concatenate([start * size + end, end * size + start])
    order = np.argsort(keys)
    first = np.flatnonzero(np.diff(keys[order], prepend=-1))
    shortest = np.minimum.reduceat(np.tile(length, 2)[order], first)
    rows, columns = np.divmod(keys[order][first], size)
    row_starts = np.searchsorted(rows, np.arange(size + 1))
    return sparse.csr_array(
        (shortest, columns.astype(np.int32), row_starts.astype(np.int32)), (size, size)
    )


def geodesic_distances(mesh: Mesh, source: int) -> NDArray[np.float64]:
    """(V,) mm along the mesh from the vertex `source`; infinite where no path leads."""
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(geodesic_graph(mesh), indices=source)
