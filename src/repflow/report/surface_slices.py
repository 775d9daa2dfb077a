"""Slices through searchlight maps in the volume, for subjects without surfaces."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from nibabel import orientations
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from repflow.report.style import new_figure
from repflow.report.surface_paint import GYRUS, Scale
from repflow.report.surface_text import set_title

_SLICES = 6
_SIDES = {0: ("P", "A"), 1: ("L", "R"), 2: ("L", "R")}


def slice_figure(maps: Mapping[str, NDArray[Any]], affine: NDArray[Any], scale: Scale) -> Figure:
    """A row of slices for each 3D map, one of them through the first map's peak.

    They are axial, unless the data are much thinner in another direction.
    """
    turn, first = orientations.io_orientation(affine), next(iter(maps.values()))
    affine = affine @ orientations.inv_ornt_aff(turn, first.shape)
    volumes = np.stack([orientations.apply_orientation(volume, turn) for volume in maps.values()])
    filled = np.argwhere(np.isfinite(volumes[0]))
    low, high = filled.min(axis=0), filled.max(axis=0) + 1
    extent = (high - low) * np.linalg.norm(affine[:3, :3], axis=0)
    axis = int(np.argmin(extent * (3, 3, 1)))
    width, height = np.delete(extent, axis)
    box = np.moveaxis(volumes[:, *map(slice, low, high)], axis + 1, 1)

    levels = _levels(box[0])
    inches = min(7 / len(levels), 2.8, 2.8 * width / height)
    figure = new_figure(inches * len(levels) + 1, (inches * height / width + 0.1) * len(maps) + 0.5)
    grid = figure.subplots(len(maps), len(levels), squeeze=False)
    for row, name, volume in zip(grid, maps, box, strict=True):
        for axes, level in zip(row, levels, strict=True):
            values = volume[level].T
            picture = np.where(np.isnan(values)[..., None], 1, scale.paint(values, GYRUS))
            axes.imshow(picture, origin="lower", extent=(0, width, 0, height))
            axes.set(xticks=[], yticks=[], frame_on=False)
        row[0].set_ylabel(set_title(name) if len(maps) > 1 else "")
    for axes, level in zip(grid[0], levels, strict=True):
        centre = (low + high - 1) / 2
        centre[axis] = low[axis] + level
        axes.set_title(f"{'xyz'[axis]} = {apply_affine(affine, centre)[axis]:.0f} mm", size=8)
    grid[-1, 0].set_xticks([0, width], _SIDES[axis])
    grid[-1, 0].tick_params(length=0)
    scale.colourbar(grid)
    return figure


def _levels(volume: NDArray[Any]) -> NDArray[np.int64]:
    levels = np.unique(((np.arange(_SLICES) + 0.5) * len(volume) / _SLICES).astype(np.int64))
    peak = np.unravel_index(np.nanargmax(volume), volume.shape)[0]
    levels[abs(levels - peak).argmin()] = peak
    return levels
