"""Maps and outlines painted on a shaded hemisphere."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize
from numpy.typing import NDArray

from repflow.report.style import DIVERGING
from repflow.surface.mesh import Mesh
from repflow.surface.raster import rasterise

GYRUS, SULCUS, NO_DATA = 0.80, 0.58, 0.95
_LEVELS = 255
# The room that a letter takes, as shares of a panel's width.
_LETTER_WIDTH, _LETTER_HEIGHT = 0.03, 0.045
_LIGHT = np.array([-0.25, 0.35, 0.9])


@dataclass(frozen=True)
class Scale:
    """From values to colours.

    With `fade` the folds show through near zero. Without, it is for patches of even colour.
    """

    low: float
    high: float
    label: str
    fade: bool = True

    @classmethod
    def of_distances(cls, maps: Iterable[NDArray[Any]]) -> "Scale":
        """Negative distances are noise; a top well above their size keeps empty maps dim."""
        lowest, highest = _extremes(maps)
        return cls(0, max(highest, -2.5 * lowest) or 1, "Mean crossnobis distance")

    @classmethod
    def around_zero(cls, maps: Iterable[NDArray[Any]], label: str) -> "Scale":
        limit = max(map(abs, _extremes(maps))) or 1
        return cls(-limit, limit, label)

    def table(self) -> NDArray[np.float64]:
        """(255, 4) colours and opacities from `low` to `high`."""
        steps = np.linspace(0, 1, _LEVELS)
        diverging = self.low < 0
        colours = colormaps[DIVERGING](steps) if diverging else colormaps["plasma"](steps)
        if self.fade:
            strength = abs(2 * steps - 1) if diverging else steps
            colours[:, 3] = np.interp(strength, [0.08, 0.3], [0, 1])
        return colours

    def levels(self, values: NDArray[Any]) -> NDArray[np.uint8]:
        """Each value's row of `table`; 255 for NaN."""
        scaled = np.round((values - self.low) / (self.high - self.low) * (_LEVELS - 1))
        return np.nan_to_num(scaled.clip(0, _LEVELS - 1), nan=_LEVELS).astype(np.uint8)

    def paint(self, values: NDArray[Any], grey: NDArray[Any] | float) -> NDArray[np.float32]:
        """(..., 3) the values' colours over a grey ground, which is paler where they are NaN."""
        no_data = (NO_DATA, NO_DATA, NO_DATA, 0.7 * self.fade)
        table, levels = np.vstack([self.table(), no_data]).astype(np.float32), self.levels(values)
        ground = (1 - table[:, 3]).take(levels) * grey
        return (table[:, :3] * table[:, 3:]).take(levels, axis=0) + ground[..., None]

    def colourbar(self, axes: Any) -> None:
        """Add the scale beside some axes."""
        colours = self.paint(np.linspace(self.low, self.high, _LEVELS), GYRUS)
        shown = ScalarMappable(Normalize(self.low, self.high), ListedColormap(colours))
        axes = np.ravel(axes).tolist()
        figure = axes[0].figure
        shrink = min(0.8, 1.4 / figure.get_figheight())
        bar = figure.colorbar(shown, ax=axes, shrink=shrink, aspect=16, fraction=0.03, pad=0.01)
        bar.set_label(self.label, size=7)
        bar.ax.tick_params(labelsize=7, length=2)
        bar.outline.set_visible(False)


def _extremes(maps: Iterable[NDArray[Any]]) -> tuple[float, float]:
    """The range of the maps, but for a thousandth of each at either end."""
    known = [values[np.isfinite(values)] for values in maps]
    ends = [np.percentile(values, [0.1, 99.9]) for values in known if values.size] or [0]
    return float(np.min(ends)), float(np.max(ends))


def fold_greys(depth: NDArray[Any]) -> NDArray[np.float64]:
    """Light on gyri and dark in sulci, from sulcal depth in mm."""
    return GYRUS + (SULCUS - GYRUS) / (1 + np.exp(-1.5 * depth.clip(-20, 20)))


class Scene:
    """A mesh seen down its z axis, lit and rasterised once for any number of maps."""

    def __init__(
        self,
        mesh: Mesh,
        depth: NDArray[Any],
        columns: int,
        extent: tuple[float, float, float, float] | None = None,
    ) -> None:
        self.mesh = mesh
        self._labels: dict[Axes, list[tuple[float, float, float]]] = {}
        self.raster = rasterise(mesh, columns, extent)
        self.grey = np.nan_to_num(self.raster.sample(fold_greys(depth)))
        facing = abs(mesh.normals() @ _LIGHT / _LIGHT[2]).clip(0, 1)
        self.light = np.nan_to_num(self.raster.sample(0.45 + 0.55 * facing))

    def show(self, axes: Axes, colours: NDArray[Any]) -> None:
        """Draw colours (rows, columns, 3) under the scene's light."""
        picture = (colours * (255 * self.light[..., None]) + 0.5).astype(np.uint8)
        picture[~self.raster.seen] = 255
        axes.imshow(
            picture,
            origin="lower",
            extent=self.raster.extent,
            interpolation="none",
        )
        axes.set_axis_off()

    def show_map(self, axes: Axes, values: NDArray[Any], scale: Scale) -> None:
        self.show(axes, scale.paint(self.raster.sample(values, blend=scale.fade), self.grey))

    def border(
        self, area: NDArray[np.bool_], avoid: NDArray[np.bool_] | None = None
    ) -> list[NDArray[np.float64]]:
        """Lines (n, 2) around an area (V,), rounded off, but not where it touches `avoid`."""
        if not area.any():
            return []
        near = self.mesh.adjacency().astype(float)
        softened = 0.55 * area + 0.45 * (near @ area) / near.sum(axis=1).clip(1)
        if avoid is not None:
            softened[(near @ avoid > 0) & (near @ ~avoid > 0)] = np.nan
        left, right, bottom, _ = self.raster.extent
        pixel = (right - left) / self.grey.shape[1]
        lines: Any = contour_generator(z=self.raster.sample(softened)).lines(0.5)
        return [(left, bottom) + pixel * (line + 0.5) for line in lines]

    def name(self, axes: Axes, seen: NDArray[np.bool_], text: str, height: float = 50) -> None:
        """Write on the pixels `seen`, above about `height`% of them, clear of other names."""
        rows, columns = np.nonzero(seen)
        left, right, bottom, _ = self.raster.extent
        width, half = right - left, len(text) * _LETTER_WIDTH / 2
        taken = self._labels.setdefault(axes, [])
        for percent in sorted(range(0, 101, 4), key=lambda percent: abs(percent - height)):
            row = np.percentile(rows, percent, method="nearest")
            x, y = np.median(columns[rows == row]) / seen.shape[1], row / seen.shape[1]
            if all(abs(x - a) > half + h or abs(y - b) > _LETTER_HEIGHT for a, b, h in taken):
                break
        taken.append((x, y, half))
        axes.text(
            left + width * x,
            bottom + width * y,
            text,
            size=6.5,
            ha="center",
            va="center",
            in_layout=False,
            path_effects=[patheffects.withStroke(linewidth=1.6, foreground="white")],
        )


def draw_lines(axes: Axes, lines: list[NDArray[np.float64]], **style: Any) -> None:
    axes.add_collection(LineCollection(lines, **style), autolim=False)
