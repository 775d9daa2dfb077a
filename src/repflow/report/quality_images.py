"""Slices through a subject's images, with outlines that show whether they line up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy.ndimage import binary_fill_holes, map_coordinates

from repflow.arrays import AnyArray
from repflow.preprocess.geometry import Volume, transform_points, voxel_sizes
from repflow.preprocess.quality import RunQuality
from repflow.report.style import COLOURS, SEQUENTIAL, new_figure
from repflow.surface.mesh import Cortex

#: The world axis that each slice cuts, and the share of the brain that lies below it.
_CUTS = ((2, 0.45), (2, 0.85), (1, 0.4), (0, 0.25))
_MARGIN_MM = 12
_PIXELS = 220
_WHITE, _PIAL = COLOURS[5], COLOURS[4]
_TSNR = "tSNR"


@dataclass(frozen=True)
class _Plane:
    """A cut across a world axis; `low` and `high` are the corners of the part that is shown."""

    axis: int
    position: float
    low: AnyArray
    high: AnyArray

    @property
    def extent(self) -> tuple[float, float, float, float]:
        (left, bottom), (right, top) = (np.delete(c, self.axis) for c in (self.low, self.high))
        return left, right, bottom, top

    def sample(self, volume: Volume) -> AnyArray:
        left, right, bottom, top = self.extent
        steps = (np.arange(_PIXELS) + 0.5) / _PIXELS
        flat = np.stack(np.meshgrid(left + steps * (right - left), bottom + steps * (top - bottom)))
        points = np.insert(flat, self.axis, self.position, axis=0).transpose(1, 2, 0)
        voxels = transform_points(np.linalg.inv(volume.affine), points)
        inside = ((voxels > -0.5) & (voxels < np.array(volume.data.shape) - 0.5)).all(axis=-1)
        values = map_coordinates(volume.data, voxels.transpose(2, 0, 1), order=1, mode="nearest")
        return np.where(inside, values, 0)

    def crossing(self, vertices: AnyArray, faces: AnyArray) -> AnyArray:
        """The segments (n, 2, 2) in which a mesh meets the plane."""
        height = vertices[:, self.axis] - self.position
        starts, ends = faces.ravel(), np.roll(faces, -1, axis=1).ravel()
        # A triangle that crosses does so with exactly two sides, which are neighbours in the list.
        crosses = (height[starts] > 0) != (height[ends] > 0)
        starts, ends = starts[crosses], ends[crosses]
        share = (height[starts] / (height[starts] - height[ends]))[:, None]
        points = vertices[starts] + share * (vertices[ends] - vertices[starts])
        return np.delete(points, self.axis, axis=1).reshape(-1, 2, 2)


def alignment_figure(
    runs: Sequence[RunQuality], t1w: Volume | None, cortices: Sequence[Cortex]
) -> Figure:
    """The T1w, the mean EPI and its tSNR in the same planes."""
    affine = runs[0].affine
    rows = {"T1w": t1w} if t1w else {}
    rows["EPI"] = Volume(np.mean([run.signal.mean for run in runs], axis=0), affine)
    rows[_TSNR] = Volume(np.nan_to_num([run.signal.tsnr for run in runs]).mean(axis=0), affine)
    return _slices(rows, Volume(runs[0].signal.brain, affine), cortices)


def distortion_figure(run: RunQuality, cortices: Sequence[Cortex]) -> Figure:
    """A run without and with distortion correction."""
    images = {"Before": np.asarray(run.distorted), "After": run.signal.mean}
    rows = {name: Volume(data, run.affine) for name, data in images.items()}
    return _slices(rows, Volume(run.signal.brain, run.affine), cortices)


def _slices(rows: Mapping[str, Volume], brain: Volume, cortices: Sequence[Cortex]) -> Figure:
    inside = transform_points(brain.affine, np.argwhere(brain.data))
    margin = max(_MARGIN_MM, voxel_sizes(brain.affine).max())
    low, high = inside.min(axis=0) - margin, inside.max(axis=0) + margin
    planes = [
        _Plane(axis, round(np.quantile(inside[:, axis], share), 1), low, high)
        for axis, share in _CUTS
    ]
    widths, heights = np.diff(np.reshape([p.extent for p in planes], (-1, 2, 2)))[..., 0].T
    figure = new_figure(7.0, 0.3 + len(rows) * min(6.2 * heights.max() / widths.sum(), 2.5))
    grid = figure.subplots(len(rows), len(planes), squeeze=False, width_ratios=widths)
    for line, (name, volume) in zip(grid, rows.items(), strict=True):
        pictures = [plane.sample(volume) for plane in planes]
        look = {"vmin": 0, "vmax": max(np.quantile(pictures, 0.997), 1e-12), "origin": "lower"}
        for axes, plane, picture in zip(line, planes, pictures, strict=True):
            colours = SEQUENTIAL if name == _TSNR else "gray"
            shown = axes.imshow(picture, colours, extent=plane.extent, **look)
            axes.set_axis_off()
        line[0].text(
            0, 0.5, name, rotation=90, ha="right", va="center", transform=line[0].transAxes
        )
        if name == _TSNR:
            figure.colorbar(shown, cax=line[-1].inset_axes([1.04, 0, 0.05, 1]))
    outlined = [name != _TSNR for name in rows]
    for column, plane in zip(grid.T, planes, strict=True):
        column[0].set_title(f"{'xyz'[plane.axis]} = {plane.position:g} mm")
        _outline(column[outlined], plane, brain, cortices)
    return figure


def _outline(
    column: Sequence[Axes], plane: _Plane, brain: Volume, cortices: Sequence[Cortex]
) -> None:
    lines = [
        (plane.crossing(vertices, cortex.faces), colour)
        for cortex in cortices
        for vertices, colour in ((cortex.white, _WHITE), (cortex.pial, _PIAL))
    ]
    region = binary_fill_holes(
        plane.sample(Volume(brain.data.astype(np.float32), brain.affine)) > 0.5
    )
    for axes in column:
        for segments, colour in lines:
            drawn = LineCollection(list(segments), colors=colour, linewidths=0.35, rasterized=True)
            axes.add_collection(drawn, autolim=False)
        if not cortices and region.any():
            axes.contour(
                region, [0.5], colors=_PIAL, linewidths=0.5, extent=plane.extent, origin="lower"
            )
