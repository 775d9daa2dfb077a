"""Regions in the volume, which give each point a label: 0 for none, and -1 if they cannot tell."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from nibabel.affines import apply_affine

from repflow.arrays import AnyArray, Array
from repflow.grids import nearest_voxels


class Shape(Hashable, Protocol):
    def at(self, points: Array) -> AnyArray:
        """(n,) the label of each world point (n, 3)."""

    def samples(self) -> tuple[Array, AnyArray]:
        """Points (n, 3) that fill the regions evenly, and their labels."""


@dataclass(frozen=True, eq=False)
class LabelImage:
    """Whole numbers (i, j, k) on the grid of `affine`."""

    labels: AnyArray
    affine: Array

    def at(self, points: Array) -> AnyArray:
        inside, voxels = nearest_voxels(points, self.labels.shape, self.affine)
        found = np.full(len(points), -1, np.int32)
        found[inside] = self.labels[voxels]
        return found

    def samples(self) -> tuple[Array, AnyArray]:
        inside = self.labels > 0
        return apply_affine(self.affine, np.argwhere(inside)), self.labels[inside]


@dataclass(frozen=True, eq=False)
class Ball:
    """The label 1 within `radius` mm of `centre`."""

    centre: tuple[float, float, float]
    radius: float

    def at(self, points: Array) -> AnyArray:
        # The margin keeps a voxel on the very edge, whose position was stored in float32.
        return (np.linalg.norm(points - self.centre, axis=1) <= self.radius + 1e-4).astype(np.int32)

    def samples(self) -> tuple[Array, AnyArray]:
        cube = (np.indices((21, 21, 21)).reshape(3, -1).T / 10 - 1) * self.radius + self.centre
        labels = self.at(cube)
        return cube[labels > 0], labels[labels > 0]


@dataclass(frozen=True, eq=False)
class NearVertices:
    """The label of the nearest of some `vertices` (V, 3), up to `reach` mm from it."""

    vertices: Array
    labels: AnyArray
    reach: float

    def at(self, points: Array) -> AnyArray:
        from scipy.spatial import KDTree

        _, nearest = KDTree(self.vertices).query(points, distance_upper_bound=self.reach)
        return np.append(self.labels, 0)[nearest]

    def samples(self) -> tuple[Array, AnyArray]:
        return self.vertices[self.labels > 0], self.labels[self.labels > 0]
