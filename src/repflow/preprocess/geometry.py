"""Volumes in space, and rigid transforms in SPM's parameters."""

from dataclasses import dataclass
from math import cos, sin

import numpy as np
from numpy.typing import ArrayLike

from repflow.arrays import AnyArray

#: Multiplies world coordinates to give ITK's, and back.
RAS_TO_LPS = np.array([-1.0, -1.0, 1.0])
#: Turns times this are comparable with shifts, so that a search can step in both alike.
LEVER_MM = 60.0


@dataclass(frozen=True)
class Volume:
    """Voxel values (i, j, k) and the matrix that takes voxel indices to world mm."""

    data: AnyArray
    affine: AnyArray

    def moved(self, transform: AnyArray) -> "Volume":
        """The same voxels in another world: no resampling."""
        return Volume(self.data, transform @ self.affine)


def voxel_sizes(affine: AnyArray) -> AnyArray:
    """A voxel's three edges in mm."""
    return np.linalg.norm(affine[:3, :3], axis=0)


def are_opposed(first: AnyArray, second: AnyArray) -> bool:
    """Whether two vectors point in opposite directions, to within 25 degrees."""
    return bool(first @ second < -0.9 * np.linalg.norm(first) * np.linalg.norm(second))


def transform_points(transform: AnyArray, points: AnyArray) -> AnyArray:
    """Apply a 4 x 4 matrix to points (..., 3)."""
    return points @ transform[:3, :3].T + transform[:3, 3]


def grid_points(shape: tuple[int, ...], affine: AnyArray) -> AnyArray:
    """World position of every voxel, (i, j, k, 3)."""
    return transform_points(affine, np.moveaxis(np.indices(shape[:3], dtype=float), 0, -1))


def rigid_matrix(parameters: ArrayLike, centre: AnyArray | None = None) -> AnyArray:
    """The transform for x, y, z (mm), pitch, roll, yaw (radians), with SPM's signs.

    The rotation is pitch @ roll @ yaw about `centre`, by default the world's origin.
    """
    x, y, z, pitch, roll, yaw = np.asarray(parameters).tolist()
    cp, sp, cr, sr, cy, sy = cos(pitch), sin(pitch), cos(roll), sin(roll), cos(yaw), sin(yaw)
    matrix = np.array(
        [
            [cr * cy, cr * sy, sr, x],
            [-cp * sy - sp * sr * cy, cp * cy - sp * sr * sy, sp * cr, y],
            [sp * sy - cp * sr * cy, -sp * cy - cp * sr * sy, cp * cr, z],
            [0, 0, 0, 1],
        ]
    )
    if centre is not None:
        matrix[:3, 3] += centre - matrix[:3, :3] @ centre
    return matrix


def rigid_parameters(transforms: AnyArray) -> AnyArray:
    """The inverse of `rigid_matrix`: (..., 4, 4) to (..., 6), as in SPM's `rp_*.txt`."""
    pitch = np.arctan2(transforms[..., 1, 2], transforms[..., 2, 2])
    roll = np.arcsin(np.clip(transforms[..., 0, 2], -1, 1))
    yaw = np.arctan2(transforms[..., 0, 1], transforms[..., 0, 0])
    return np.concatenate([transforms[..., :3, 3], np.stack([pitch, roll, yaw], -1)], -1)
