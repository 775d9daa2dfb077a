"""Figures of distances: RDMs, scaling, and bars over regions."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from repflow.arrays import Array
from repflow.patterns.mds import Scaling
from repflow.patterns.sets import ALL, elements_of
from repflow.report.marks import (
    IN_LEGEND,
    MARKERS,
    ByRegion,
    legend_above,
    line_colours,
    round_ticks,
    short,
)
from repflow.report.style import (
    BAND,
    COLOURS,
    GREY,
    SEQUENTIAL,
    panels,
)
from repflow.stats import mean_and_error

DISTANCE_LABEL = "Crossnobis distance"
_MOST_LABELS = 40


def trend_figure(measures: Mapping[str, Mapping[str, ByRegion]], regions: Sequence[str]) -> Figure:
    """Each measure against the number of elements: a line for each region, with standard errors."""
    figure, all_axes = panels(len(measures), width=3.0, height=2.6)
    for axes, (measure, by_length) in zip(all_axes, measures.items(), strict=True):
        lengths = [int(length) for length in by_length]
        for region, colour in zip(regions, line_colours(len(regions)), strict=True):
            mean, error = np.transpose(
                [mean_and_error(v.get(region, ())) for v in by_length.values()]
            )
            axes.plot(
                lengths, mean, "o-", color=colour, markersize=3, label=short(region), gid=IN_LEGEND
            )
            axes.errorbar(lengths, mean, error, fmt="none", color=colour, linewidth=0.8)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(xticks=lengths, xlabel="Number of elements", ylabel=measure)
    legend_above(figure, all_axes[0])
    return figure


def rdm_figure(
    matrices: Mapping[str, Array], conditions: Sequence[str], shared: bool = False
) -> Figure:
    """Each region's RDM, on one `shared` colour scale or on its own."""
    names = [short(name) for name in conditions]
    font = 7 if len(names) <= 16 else 5.5
    margin = 0.008 * font * max(map(len, names))
    side = min(max(1.7, 0.016 * font * len(names)), 3.6) + margin
    width = side + (0.3 if shared and len(matrices) > 1 else 0.8)
    columns = max(2, int(10 // (side + 0.8)))
    figure, all_axes = panels(len(matrices), columns, width, side + 0.45)
    values = np.array(list(matrices.values()))
    scale = Normalize(np.nanmin(values), np.nanmax(values)) if shared else None
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_LABELS))
    turn = 90 if max(map(len, names)) > 1 else 0
    for axes, (region, matrix) in zip(all_axes, matrices.items(), strict=True):
        image = axes.imshow(matrix, cmap=colormaps[SEQUENTIAL].with_extremes(bad=BAND), norm=scale)
        axes.set_xticks(ticks, [names[tick] for tick in ticks], rotation=turn, fontsize=font)
        axes.set_yticks(ticks, [names[tick] for tick in ticks], fontsize=font)
        axes.tick_params(length=0, pad=2)
        axes.spines[:].set_visible(False)
        axes.set_title(short(region))
        if shared and axes is not all_axes[min(columns, len(all_axes)) - 1]:
            continue
        bar = figure.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.05, 1)), ticks=round_ticks(4))
        bar.ax.tick_params(labelsize=7, length=2)
        bar.ax.spines[:].set_visible(False)
        bar.set_label("Distance", fontsize=7)
    return figure


def mds_figure(
    scalings: Mapping[str, Scaling], conditions: Sequence[str], sets: Mapping[str, Sequence[str]]
) -> Figure:
    """Each region's first two dimensions, on one scale. Markers tell the sets apart."""
    side = 2.7 if len(conditions) <= 16 else 3.6
    figure, all_axes = panels(len(scalings), 3 if side < 3 or len(scalings) > 4 else 2, side, side)
    groups = [members for name, members in sets.items() if name != ALL]
    kinds = [
        next((i for i, members in enumerate(groups) if c in members), len(groups))
        for c in conditions
    ]
    colours = _colours(conditions, kinds)
    spans = {
        region: np.ptp(np.nan_to_num(scaling.coordinates[:, :2]), axis=0).max()
        for region, scaling in scalings.items()
    }
    reach = 0.66 * max(spans.values()) or 1
    for axes, (region, scaling) in zip(all_axes, scalings.items(), strict=True):
        points = scaling.coordinates[:, :2]
        for point, kind, colour in zip(points, kinds, colours, strict=True):
            marker = MARKERS[kind % len(MARKERS)]
            axes.plot(
                *point,
                marker,
                color=colour,
                markersize=5.5,
                markeredgecolor="white",
                markeredgewidth=0.4,
            )
        known = np.nan_to_num(points)
        middle = (known.max(axis=0) + known.min(axis=0)) / 2
        axes.set(xlim=middle[0] + [-reach, reach], ylim=middle[1] + [-reach, reach], aspect="equal")
        axes.set_title(short(region))
        for number, axis in enumerate((axes.xaxis, axes.yaxis)):
            axis.set_label_text(f"Dimension {number + 1} ({scaling.explained[number]:.0%})")
            axis.set_major_locator(round_ticks(4))
        # Names cannot be told apart on points that this scale heaps together.
        if len(conditions) <= _MOST_LABELS and spans[region] > 0.35 * reach:
            _label_points(
                axes, points, [short(name) for name in conditions], (side - 0.7) * 36 / reach
            )
    return figure


def _colours(conditions: Sequence[str], kinds: Sequence[int]) -> list[str]:
    """Sequences of digits take the colour of their first; other conditions that of their set."""
    if all(name.isdecimal() for name in conditions):
        firsts = [elements_of(name)[0] for name in conditions]
        if len(set(firsts)) < len(COLOURS):
            kinds = [sorted(set(firsts)).index(first) for first in firsts]
    return [COLOURS[kind % len(COLOURS)] for kind in kinds]


def _label_points(axes: Axes, points: Array, names: Sequence[str], per_unit: float) -> None:
    """Put each name at the nearest place, in typographic points, where it covers least."""
    known = np.isfinite(points).all(axis=1)
    centres = points * per_unit
    limits = np.array([axes.get_xlim(), axes.get_ylim()]) * per_unit
    taken = [np.r_[centre, 3, 3] for centre in centres[known]]
    angles = np.radians([90, 0, 180, 270, 45, 135, 315, 225])
    directions = np.tile(np.c_[np.cos(angles), np.sin(angles)], (4, 1))
    gaps = np.repeat([3.5, 10, 17, 25], len(angles))
    for index in np.flatnonzero(known).tolist():
        half = np.array([2.2 * len(names[index]) + 0.5, 4])
        offsets = directions * gaps[:, None] + np.sign(directions.round(3)) * half
        places, boxes = centres[index] + offsets, np.array(taken)
        covered = np.maximum(half + boxes[:, 2:] - np.abs(places[:, None] - boxes[:, :2]), 0)
        outside = np.maximum(
            np.abs(places - limits.mean(axis=1)) + half - np.ptp(limits, axis=1) / 2, 0
        )
        best = np.argmin(covered.prod(axis=2).sum(axis=1) + 8 * outside.sum(axis=1) + 0.3 * gaps)
        taken.append(np.r_[places[best], half])
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "shrinkA": 0, "shrinkB": 2}
        axes.annotate(
            names[index],
            points[index],
            offsets[best],
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=7,
            bbox={"boxstyle": "square,pad=0", "facecolor": "none", "linewidth": 0},
            arrowprops=line if gaps[best] > gaps[0] else None,
        ).set_in_layout(False)
