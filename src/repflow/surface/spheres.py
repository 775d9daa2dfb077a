"""From one mesh to another through their registered spheres, and regular tessels on a sphere."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.surface.mesh import Mesh, unit

_CANDIDATE_FACES = 12


def nearest_vertices(source: NDArray[Any], target: NDArray[Any]) -> NDArray[np.int64]:
    """For each point of the sphere `target`, the nearest of `source`, whatever their radii."""
    from scipy.spatial import KDTree

    return KDTree(unit(source)).query(unit(target))[1]


def resample(values: NDArray[Any], source: Mesh, target: Mesh) -> NDArray[np.float32]:
    """Interpolate maps (..., V) on the sphere `source` linearly at the vertices of `target`.

    A vertex is NaN when its nearest corner is, so the area without data neither grows nor
    shrinks. Other corners that are NaN get no weight.
    """
    if len(source) == len(target) and np.allclose(source.vertices, target.vertices, atol=1e-3):
        return values.astype(np.float32)
    corners, weights = _barycentric(source, unit(target.vertices))
    return interpolate(values, corners, weights)


def interpolate(
    values: NDArray[Any], corners: NDArray[Any], weights: NDArray[Any]
) -> NDArray[np.float32]:
    """Maps (..., V) at points given by their triangles' `corners` and `weights`, both (P, 3)."""

    def weighted(maps: NDArray[Any]) -> NDArray[Any]:
        return np.einsum("...pc,pc->...p", maps.take(corners, axis=-1), weights)

    missing = np.isnan(values)
    total = weighted(np.where(missing, 0, values))
    if missing.any():
        nearest = np.take_along_axis(corners, weights.argmax(axis=1)[:, None], axis=1)[:, 0]
        total /= np.where(missing[..., nearest], np.nan, weighted(~missing))
    return total.astype(np.float32)


def _barycentric(
    sphere: Mesh, points: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The corners (P, 3) of the triangle under each point, and their weights."""
    from scipy.spatial import KDTree

    vertices = unit(sphere.vertices)
    centres = unit(vertices[sphere.faces].sum(axis=1))
    _, faces = KDTree(centres).query(points, k=min(_CANDIDATE_FACES, len(centres)))
    a, b, c = vertices[sphere.faces[faces].transpose(2, 0, 1)]
    normals = (np.cross(b, c), np.cross(c, a), np.cross(a, b))
    volumes = np.stack([np.einsum("pfx,px->pf", normal, points) for normal in normals], axis=-1)
    total = volumes.sum(axis=-1, keepdims=True)
    weights = np.divide(volumes, total, out=np.full_like(volumes, -1), where=total != 0)
    best = np.arange(len(points)), weights.min(axis=-1).argmax(axis=1)
    inside = weights[best].clip(1e-12)
    return sphere.faces[faces[best]], inside / inside.sum(axis=1, keepdims=True)


def is_sphere(mesh: Mesh) -> bool:
    """Whether all vertices are equally far from the origin, to 5%."""
    radii = np.linalg.norm(mesh.vertices, axis=1)
    return bool(radii.min() > 0.95 * radii.max())


def tessellate(sphere: Mesh, count: int) -> NDArray[np.int64]:
    """(V,) each vertex's tessel, from 0: the nearest of `count` points of a divided icosahedron."""
    n, golden = math.isqrt(count // 10), (1 + 5**0.5) / 2
    if count != 10 * n**2 + 2:
        raise ValueError(f"a divided icosahedron has 10 n² + 2 points, not {count}")
    rectangle = np.array([[0, y, z] for y in (-1, 1) for z in (-golden, golden)])
    corners = np.vstack([np.roll(rectangle, turn, axis=1) for turn in range(3)])
    adjacent = corners @ corners.T > 0
    shares = [(i, j, n - i - j) for i in range(n + 1) for j in range(n + 1 - i)]
    mixtures = np.zeros((20, len(shares), 12), np.int64)
    faces = (list(f) for f in combinations(range(12), 3) if adjacent[np.ix_(f, f)].all())
    for mixture, face in zip(mixtures, faces, strict=True):
        mixture[:, face] = shares
    centres = np.unique(mixtures.reshape(-1, 12), axis=0) @ corners
    return nearest_vertices(centres, sphere.vertices)
