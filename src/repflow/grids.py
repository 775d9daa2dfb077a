"""Where world points fall in a grid of voxels."""

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray


def nearest_voxels(
    points: NDArray[np.float64], shape: tuple[int, ...], affine: NDArray[np.float64]
) -> tuple[NDArray[np.bool_], tuple[NDArray[np.int64], ...]]:
    """Which world points (P, 3) lie within a grid, and the index of their voxels."""
    nearest = np.floor(apply_affine(np.linalg.inv(affine), points) + 0.5)
    inside = np.asarray(((nearest >= 0) & (nearest < shape)).all(axis=1))
    return inside, tuple(nearest[inside].astype(np.int64).T)
