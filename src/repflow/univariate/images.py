"""One subject's images for the group model: warped, smoothed and combined."""

import math
from collections.abc import Sequence

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import warn
from repflow.glm import Effects, contrast_weights, magnitude
from repflow.glm.effects import is_derivative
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
    magnitude is not linear: it is taken of each smoothed response, and a level's expression then
    combines magnitudes.
    """
    weights = np.array([level_weights(level, effects.names, as_magnitude)[0] for level in levels])
    used = np.asarray(weights.any(axis=0))
    maps = _response_pairs(effects, used) if as_magnitude else weights @ effects.values
    native = np.full((*mask.shape, len(maps)), np.nan, dtype=np.float32)
    native[mask] = maps.T
    # Part of the smoothing comes first, or a coarser grid would skip most of the voxels.
    early_mm = min(fwhm_mm, math.sqrt(max(voxel_mm**2 - voxel_sizes(affine).min() ** 2, 0)))
    warped, grid = warp.to_template(smooth(native, affine, early_mm), affine, voxel_mm)
    images = smooth(warped, grid, math.sqrt(fwhm_mm**2 - early_mm**2))
    if as_magnitude:
        images = magnitude(*np.split(images, 2, axis=-1)) @ weights[:, used].T.astype(np.float32)
    return images, grid


def _response_pairs(effects: Effects, used: AnyArray) -> AnyArray:
    """(2 x used, voxels) those responses, and then their derivatives on the same scale."""
    values = effects.values.copy()
    if effects.derivatives is None:
        warn(
            "These effects do not say how their derivatives are scaled, so a late response will "
            "look larger. Fit the first level again, and take them from mean_effects."
        )
    else:
        values[is_derivative(effects.names)] = effects.derivatives
    rows = [effects.names.index(f"{name}:derivative") for name in np.array(effects.names)[used]]
    return np.vstack([values[used], values[rows]])
