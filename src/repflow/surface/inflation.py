"""Smoothing on a mesh, and inflating it so that the sulci can be seen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from repflow.surface.mesh import Mesh

_ROUNDS = 8
_SMOOTHING_MM = 5.0  # per round
_PUSH_MM = 1.5  # outward, per round, against the shrinking of lobes that smoothing brings
_DEPTH_MM = 9.0


def smooth(mesh: Mesh, values: NDArray[Any], sigma_mm: float) -> NDArray[np.float64]:
    """Values (V,) or (V, n) averaged with their neighbours until they have spread `sigma_mm`."""
    return _repeat(*_diffusion(mesh, sigma_mm), values)


def _diffusion(mesh: Mesh, sigma_mm: float) -> tuple[sparse.csr_array, int]:
    """The matrix of one step of averaging, and the steps needed."""
    near = (mesh.adjacency() + sparse.eye_array(len(mesh))).astype(np.float32)
    edge_squared = 4 / 3**0.5 * mesh.area() / len(mesh.faces)
    # A step moves six sevenths of a vertex's value one edge away, shared between two axes.
    steps = round(sigma_mm**2 / (3 / 7 * edge_squared))
    return sparse.csr_array(sparse.diags_array(1 / near.sum(axis=1)) @ near), min(steps, 2000)


def _repeat(step: sparse.csr_array, steps: int, values: NDArray[Any]) -> NDArray[np.float64]:
    result = values.astype(np.float32)
    for _ in range(steps):
        result = step @ result
    return result.astype(np.float64)


def _outward_normals(mesh: Mesh) -> NDArray[np.float64]:
    normals = mesh.normals()
    return normals if np.vdot(normals, mesh.vertices - mesh.vertices.mean(0)) >= 0 else -normals


def inflate(mesh: Mesh) -> Mesh:
    """A smooth version of a hemisphere's surface, for display."""
    step, steps = _diffusion(mesh, _SMOOTHING_MM)
    for _ in range(_ROUNDS):
        pushed = mesh.vertices + _PUSH_MM * _outward_normals(mesh)
        mesh = Mesh(_repeat(step, steps, pushed), mesh.faces)
    return mesh


def sulcal_depth(mesh: Mesh) -> NDArray[np.float64]:
    """(V,) mm below a smoothed copy of the surface: positive in sulci, negative on gyri."""
    smoothed = Mesh(smooth(mesh, mesh.vertices, _DEPTH_MM), mesh.faces)
    depth = np.einsum("ij,ij->i", smoothed.vertices - mesh.vertices, _outward_normals(smoothed))
    return depth - np.median(depth)
