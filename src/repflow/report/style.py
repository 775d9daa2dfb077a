"""The look that all figures share, and the marks that most of them use."""

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike

#: Okabe and Ito's colours, which stay apart under every common colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GREY = "#777777"
BAND = "#DDDDDD"
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "image.cmap": SEQUENTIAL,
    "image.interpolation": "nearest",
    # A condition called $x$ is text, not a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "repflow",
}


def new_figure(width: float = 7.0, height: float = 2.8) -> Figure:
    """An empty figure in the house style; sizes are in inches."""
    matplotlib.rcParams.update(_STYLE)
    return Figure(figsize=(width, height), layout="constrained")


def panels(
    count: int, columns: int = 4, width: float = 2.3, height: float = 2.3, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of `count` axes, each of this size."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = new_figure(width * columns + 0.4, height * rows)
    axes = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def bar_with_subjects(
    axes: Axes,
    x: float,
    values: ArrayLike,
    colour: str = COLOURS[0],
    width: float = 0.7,
    label: str | None = None,
) -> None:
    """A bar at the mean, its standard error, and a point for each subject."""
    points = np.asarray(values, dtype=float)
    offsets = np.linspace(-0.25, 0.25, points.size) * width if points.size > 1 else np.zeros(1)
    known = points[np.isfinite(points)]
    if known.size == 0:
        return
    axes.bar(x, known.mean(), width, color=colour, alpha=0.55, linewidth=0, label=label)
    axes.plot(x + offsets, points, "o", color="#333333", markersize=2, markeredgewidth=0, alpha=0.8)
    if known.size > 1:
        error = known.std(ddof=1) / math.sqrt(known.size)
        axes.errorbar(x, known.mean(), error, color="black", linewidth=1)


def stars(p: float) -> str:
    """One, two or three for p below 0.05, 0.01 or 0.001."""
    return "*" * sum(p < level for level in (0.05, 0.01, 0.001))


def name_ticks(axes: Axes, names: Sequence[str]) -> None:
    """Name the x positions 0, 1, ..., slanted when the names are long."""
    longest = max(map(len, names), default=0)
    slanted = longest > 2 and longest * len(names) > 16
    slant: Any = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if slanted else {}
    axes.set_xticks(range(len(names)), names, **slant)
