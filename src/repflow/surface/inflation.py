"""Inflating a mesh so that the sulci can be seen."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import ive

from repflow.surface.mesh import Mesh

_ROUNDS = 5
_SMOOTHING_MM = 10.0  # per round
_PUSH_MM = 2.5  # outward, per round, against the thinning of lobes that smoothing brings
_DEPTH_MM = 9.0
_MAX_STEPS = 5000


def _smoother(mesh: Mesh, sigma_mm: float) -> Callable[[NDArray[Any]], NDArray[np.float64]]:
    """Diffusion of values (V, n) along the mesh, by about `sigma_mm`.

    Many steps of averaging, exp(steps (A - I)), are summed as a Chebyshev series, which needs
    only a few times the square root of that many products.
    """
    near = (mesh.adjacency() + sparse.eye_array(len(mesh))).astype(np.float32)
    average = sparse.csr_array(sparse.diags_array(1 / near.sum(axis=1)) @ near)
    edge_squared = 4 / 3**0.5 * mesh.area() / len(mesh.faces)
    # A step moves six sevenths of a vertex's value one edge away, shared between two axes.
    steps = min(sigma_mm**2 / (3 / 7 * edge_squared), _MAX_STEPS)
    weights = ive(np.arange(4 + int(4 * steps**0.5)), steps).astype(np.float32)
    weights[1:] *= 2
    weights /= weights.sum()

    def smooth(values: NDArray[Any]) -> NDArray[np.float64]:
        previous = values.astype(np.float32)
        current, total = average @ previous, weights[0] * previous
        for weight in weights[1:]:
            total += weight * current
            previous, current = current, 2 * (average @ current) - previous
        return total.astype(np.float64)

    return smooth


def _outward_normals(mesh: Mesh) -> NDArray[np.float64]:
    normals = mesh.normals()
    return normals if np.vdot(normals, mesh.vertices - mesh.vertices.mean(0)) >= 0 else -normals


def inflate(mesh: Mesh) -> Mesh:
    """A smooth version of a hemisphere's surface, for display."""
    smooth = _smoother(mesh, _SMOOTHING_MM)
    for _ in range(_ROUNDS):
        pushed = mesh.vertices + _PUSH_MM * _outward_normals(mesh)
        mesh = Mesh(smooth(pushed), mesh.faces)
    return mesh


def sulcal_depth(mesh: Mesh) -> NDArray[np.float64]:
    """(V,) mm below a smoothed copy of the surface: positive in sulci, negative on gyri."""
    smoothed = Mesh(_smoother(mesh, _DEPTH_MM)(mesh.vertices), mesh.faces)
    depth = np.einsum("ij,ij->i", smoothed.vertices - mesh.vertices, _outward_normals(smoothed))
    return depth - np.median(depth)
