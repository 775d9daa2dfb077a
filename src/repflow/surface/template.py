"""Points and maps carried between a subject and the template."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from nibabel.affines import apply_affine

from repflow.arrays import AnyArray, Array, Single
from repflow.grids import nearest_voxels

_CLOSE_ENOUGH_MM = 0.02
_MOST_STEPS = 60
# A whole step would overshoot where the warp stretches twice as much as its affine part.
_STEP = 0.7


@dataclass(frozen=True)
class Placement:
    """Where each voxel of a grid in the template lies in a subject.

    `positions` is (i, j, k, 3), in the subject's world mm, and `affine` places the grid in the
    template. Beyond the grid, the affine part of the warp carries on.
    """

    positions: AnyArray
    affine: Array

    @cached_property
    def _parts(self) -> tuple[Array, Single]:
        """The best affine map, and (3, i, j, k) what it leaves."""
        grid = voxel_centres(self.positions.shape, self.affine)
        positions, some = self.positions.reshape(-1, 3), slice(None, None, 1 + len(grid) // 9973)
        linear = np.eye(4)
        linear[:3] = np.linalg.lstsq(np.insert(grid[some], 3, 1, axis=1), positions[some])[0].T
        rest = (positions - apply_affine(linear, grid)).T.reshape(3, *self.positions.shape[:3])
        return linear, rest.astype(np.float32)

    def to_subject(self, points: Array) -> Array:
        """Points (n, 3) of the template, in the subject."""
        linear, rest = self._parts
        voxels = apply_affine(np.linalg.inv(self.affine), points)
        return apply_affine(linear, points) + np.transpose([_between(r, voxels) for r in rest])

    def to_template(self, points: Array) -> Array:
        """Points (n, 3) of the subject, in the template."""
        back = np.linalg.inv(self._parts[0])
        found, open_ = apply_affine(back, points), np.arange(len(points))
        for _ in range(_MOST_STEPS):
            miss = points[open_] - self.to_subject(found[open_])
            far = np.abs(miss).max(axis=1) > _CLOSE_ENOUGH_MM
            if not far.any():
                break
            open_ = open_[far]
            found[open_] += _STEP * miss[far] @ back[:3, :3].T
        return found


def voxel_centres(shape: tuple[int, ...], affine: Array) -> Array:
    """(voxels, 3) the world position of every voxel of a grid, in C order."""
    return apply_affine(affine, np.indices(shape[:3]).reshape(3, -1).T)


def sample_volumes(volumes: AnyArray, affine: Array, points: Array) -> Single:
    """(maps, n) values of (i, j, k, maps) at world points, by trilinear interpolation.

    A point is NaN where its nearest voxel is. Other NaN voxels get no weight.
    """
    values = np.full((volumes.shape[3], len(points)), np.nan, np.float32)
    inside, nearest = nearest_voxels(points, volumes.shape[:3], affine)
    for row, volume in zip(values, np.moveaxis(volumes, 3, 0), strict=True):
        known = np.isfinite(volume)
        own = np.flatnonzero(inside)[known[nearest]]
        voxels = apply_affine(np.linalg.inv(affine), points[own])
        weight = _between(known.astype(np.float32), voxels)
        row[own] = _between(np.where(known, volume, 0), voxels) / weight
    return values


def _between(volume: AnyArray, voxels: Array) -> AnyArray:
    from scipy.ndimage import map_coordinates

    return map_coordinates(volume, voxels.T, order=1, mode="nearest")
