"""The places of a group's maps, on meshes or in a volume, and which of them touch."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray
from scipy import sparse

from repflow.arrays import Array
from repflow.stats._enhancement import Neighbours
from repflow.surface.mesh import Mesh


@dataclass(frozen=True)
class Space:
    """N places at `points` (N, 3) in a `part` of the head. Their sizes are in `unit`."""

    part: str
    unit: str
    points: Array
    neighbours: Neighbours

    @classmethod
    def of_meshes(cls, meshes: Mapping[str, Mesh]) -> "Space":
        """The vertices of one hemisphere after those of the other."""
        areas = []
        for mesh in meshes.values():
            first, second, third = mesh.vertices[mesh.faces.T]
            twice = np.linalg.norm(np.cross(second - first, third - first), axis=1)
            areas.append(np.bincount(mesh.faces.ravel(), np.repeat(twice / 6, 3), len(mesh)))
        touching = sparse.block_diag([mesh.adjacency() for mesh in meshes.values()], "csr")
        points = np.vstack([mesh.vertices for mesh in meshes.values()])
        return cls("cortex", "mm²", points, Neighbours(touching, np.concatenate(areas), 1))

    @classmethod
    def of_mask(cls, mask: NDArray[np.bool_], affine: Array) -> "Space":
        """A mask's voxels in C order; those that share a face touch."""
        count = int(mask.sum())
        numbers = np.full(mask.shape, -1, np.int32)
        numbers[mask] = np.arange(count)
        along = [np.moveaxis(numbers, axis, 0) for axis in range(3)]
        ends = np.hstack([[own[:-1].ravel(), own[1:].ravel()] for own in along])
        ends = ends[:, (ends >= 0).all(axis=0)]
        one_way = sparse.csr_array((np.ones(ends.shape[1], bool), tuple(ends)), (count, count))
        sizes = np.full(count, abs(np.linalg.det(affine[:3, :3])))
        points = apply_affine(affine, np.argwhere(mask))
        return cls("brain", "mm³", points, Neighbours(one_way + one_way.T, sizes, 0.5))

    def clusters(self, inside: NDArray[np.bool_]) -> list[NDArray[np.intp]]:
        """The places of each connected piece, largest first."""
        from scipy.sparse.csgraph import connected_components

        places = np.flatnonzero(inside)
        if not len(places):
            return []
        _, piece = connected_components(self.neighbours.touching[places][:, places], False)
        sizes = np.bincount(piece, self.neighbours.sizes[places])
        return [places[piece == number] for number in np.argsort(-sizes, kind="stable")]
