"""One subject's images for the group model: warped, smoothed and combined."""

import math
from collections.abc import Sequence

import numpy as np

from repflow.arrays import AnyArray
from repflow.glm import Effects, contrast_weights, magnitude
from repflow.preprocess.filters import smooth
from repflow.preprocess.geometry import grid_points, voxel_sizes
from repflow.preprocess.normalise import Warp


def identity_warp() -> Warp:
    """For images that are in MNI space already: it only brings them to a grid around the brain."""
    grid = np.diag([6.0, 6.0, 6.0, 1.0])
    grid[:3, 3] = -90, -126, -84
    return Warp(grid_points((31, 37, 32), grid), grid)


def level_weights(level: str, names: Sequence[str], with_derivative: bool) -> AnyArray:
    """(1 or 2, names) an expression's weights, and the same on its regressors' derivatives."""
    if not with_derivative:
        return contrast_weights(level, names)[None]
    responses = [name for name in names if f"{name}:derivative" in names]
    weights = np.zeros((2, len(names)))
    for row, suffix in zip(weights, ("", ":derivative"), strict=True):
        row[[names.index(name + suffix) for name in responses]] = contrast_weights(level, responses)
    return weights


def level_images(
    effects: Effects,
    mask: AnyArray,
    affine: AnyArray,
    levels: Sequence[str],
    warp: Warp,
    *,
    voxel_mm: float,
    fwhm_mm: float,
    as_magnitude: bool,
) -> tuple[AnyArray, AnyArray]:
    """(i, j, k, levels) in the template, NaN where there are no data, and their affine.

    Estimates are linear in the data, so smoothing them stands for smoothing the runs. The
    magnitude is not linear, and is therefore taken last.
    """
    weights = np.vstack([level_weights(level, effects.names, as_magnitude) for level in levels])
    native = np.full((*mask.shape, len(weights)), np.nan, dtype=np.float32)
    native[mask] = (weights @ effects.values).T
    # Part of the smoothing comes first, or a coarser grid would skip most of the voxels.
    early_mm = min(fwhm_mm, math.sqrt(max(voxel_mm**2 - voxel_sizes(affine).min() ** 2, 0)))
    warped, grid = warp.to_template(smooth(native, affine, early_mm), affine, voxel_mm)
    images = smooth(warped, grid, math.sqrt(fwhm_mm**2 - early_mm**2))
    return (magnitude(images[..., ::2], images[..., 1::2]) if as_magnitude else images), grid
