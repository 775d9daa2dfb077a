"""Figures of model evidence and of second moments."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from repflow.arrays import Array
from repflow.report.marks import ByRegion, draw_bars, region_panels, short, stars
from repflow.report.style import COLOURS, GREY, panels

_BAND = {"color": "#BBBBBB", "alpha": 0.45, "linewidth": 0, "zorder": 0}
_REFERENCE_BAND = _BAND | {"color": COLOURS[4], "alpha": 0.35, "linewidth": 0.8}
_CEILINGS: dict[str, Literal["--", "-"]] = {"Lower ceiling": "--", "Upper ceiling": "-"}
_MOST_TICKS = 20


@dataclass(frozen=True)
class Evidence:
    """One ROI's panel: the subjects' log Bayes factors by model, and mean ceilings (low, high).

    `p` is that of each model that is to get stars.
    """

    log_bf: Mapping[str, Array]
    winner: str | None = None
    p: Mapping[str, float] = field(default_factory=dict)
    ceiling: tuple[float, float] | None = None
    reference_ceiling: tuple[float, float] | None = None


def evidence_figure(
    regions: Mapping[str, Evidence],
    models: Sequence[str],
    single: int,
    reference: str | None,
    label: str = "Log Bayes factor",
) -> Figure:
    """A bar for each model in each ROI. A dotted line follows the first `single` models."""
    rows = math.ceil(len(regions) / 4)
    columns = math.ceil(len(regions) / rows)
    width, height = (3.0 if columns == 1 else 1.7), 0.85 + 0.2 * max(len(models), 2)
    figure, all_axes = panels(len(regions), columns, width, height, sharey=True)
    margin = 0.062 * max(len(short(name)) for name in models)
    figure.set_size_inches(figure.get_size_inches() + np.array([margin, 0.3]))
    drawn = [
        _draw_evidence(axes, evidence, models)
        for axes, evidence in zip(all_axes, regions.values(), strict=True)
    ]
    # All regions share one scale, or an empty one's noise would look like evidence.
    high = max(own for own, _ in drawn)
    low = max(min(0, *(axes.dataLim.x0 for axes in all_axes)), -0.1 * high) - 0.02 * high
    for index, (axes, (roi, evidence)) in enumerate(zip(all_axes, regions.items(), strict=True)):
        axes.set_xlim(low, 1.25 * high)
        for (y, name), end in drawn[index][1].items():
            mark = stars(evidence.p.get(name, 1))
            axes.text(min(end, high) + 0.03 * high, y + 0.1, mark, fontsize=8, va="center")
        if 0 < single < len(models):
            axes.axhline(single - 0.5, color=GREY, linewidth=0.6, linestyle=":")
        axes.set_title(short(roi))
        if index + columns >= len(regions):
            axes.set_xlabel(label)
    key: list[Line2D | Patch] = []
    if any(evidence.ceiling for evidence in regions.values()):
        for name, style in _CEILINGS.items():
            key.append(Line2D([], [], color=GREY, linewidth=0.8, linestyle=style, label=name))
    if reference:
        key.append(Patch(label=f"Ceiling in {short(reference)}", **_REFERENCE_BAND))  # type: ignore[arg-type]
    if any(evidence.winner for evidence in regions.values()):
        key.append(Patch(label="Best model", color=COLOURS[1], alpha=0.7, linewidth=0))
    if key:
        figure.legend(handles=key, loc="outside upper center", ncols=len(key), fontsize=7)
    return figure


def _draw_evidence(
    axes: Axes, evidence: Evidence, models: Sequence[str]
) -> tuple[float, dict[tuple[int, str], float]]:
    """Returns how far the axis must reach, and where each row's marks end."""
    for band, look in ((evidence.ceiling, _BAND), (evidence.reference_ceiling, _REFERENCE_BAND)):
        if band:
            axes.axvspan(*band, **look)  # type: ignore[arg-type]
    for x, style in zip(evidence.ceiling or (), _CEILINGS.values(), strict=False):
        axes.axvline(x, color=GREY, linewidth=0.8, linestyle=style, zorder=1)
    ends = {}
    for y, name in enumerate(models):
        if name not in evidence.log_bf:
            continue
        values, won = evidence.log_bf[name], name == evidence.winner
        axes.barh(y, values.mean(), 0.7, color=COLOURS[won], alpha=0.7, linewidth=0)
        spread = np.linspace(-0.22, 0.22, len(values)) * (len(values) > 1)
        axes.plot(values, y + spread, "o", color="#333333", ms=2.6, mew=0.3, mec="white", zorder=3)
        error = 0.0
        if len(values) > 1:
            error = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
            axes.errorbar(values.mean(), y, xerr=error, color="black", linewidth=1)
        ends[y, name] = max(values.max(), values.mean() + error, *(evidence.ceiling or ()))
    # Evidence under 1 is not worth a mention, and an axis that zooms in on it would mislead.
    # The interval of two or three subjects may run off the axis, or it would squash their points.
    largest = max(float(values.max()) for values in evidence.log_bf.values())
    high = max(min(axes.dataLim.x1, 1.5 * largest), *(evidence.reference_ceiling or ()), 3)
    axes.set_yticks(range(len(models)), [short(name) for name in models])
    axes.set_ylim(len(models) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return high, ends


def bars_figure(
    series: Mapping[str, ByRegion], regions: Sequence[str], label: str, thresholds: Sequence[float]
) -> Figure:
    """A panel for each series with a bar for each region, and dashed lines at the thresholds."""
    figure, all_axes = region_panels(len(series), len(regions))
    for axes, (title, values) in zip(all_axes, series.items(), strict=True):
        draw_bars(axes, regions, {title: values})
        for threshold in thresholds:
            axes.axhline(threshold, color=COLOURS[1], linewidth=0.8, linestyle="--")
        axes.set(title=short(title), ylabel=label)
    return figure


def moments_figure(moments: Mapping[str, Array], conditions: Sequence[str]) -> Figure:
    """Second moments side by side, each scaled to its largest entry."""
    names = [short(name) for name in conditions]
    rows = math.ceil(len(moments) / 5)
    columns = math.ceil(len(moments) / rows)
    side = 1.35 if len(names) <= 12 else 1.9
    figure, all_axes = panels(len(moments), columns, side, side + 0.2, sharey=True)
    margin = 0.055 * max(map(len, names))
    figure.set_size_inches(figure.get_size_inches() + np.array([margin + 0.4, margin]))
    scaled = {name: G / (np.abs(G).max() or 1) for name, G in moments.items()}
    low = min(0, *(G.min() for G in scaled.values()))
    ticks = range(0, len(names), math.ceil(len(names) / _MOST_TICKS))
    labels, turn = [names[tick] for tick in ticks], 90 * (max(map(len, names)) > 1)
    for index, (axes, (name, G)) in enumerate(zip(all_axes, scaled.items(), strict=True)):
        image = axes.imshow(G, vmin=low, vmax=1)
        axes.set_xticks(ticks, labels, rotation=turn, fontsize=6.5)
        axes.set_yticks(ticks, labels, fontsize=6.5)
        axes.tick_params(length=0, pad=2, labelbottom=index // columns == rows - 1)
        axes.spines[:].set_visible(False)
        axes.set_title(short(name), fontsize=8)
    bar = figure.colorbar(image, ax=all_axes, shrink=0.7 / rows, aspect=14, pad=0.02)
    bar.set_ticks(MaxNLocator(4, steps=[1, 5, 10]))
    bar.ax.tick_params(labelsize=7, length=2)
    bar.ax.spines[:].set_visible(False)
    bar.set_label("G / largest entry", fontsize=7)
    return figure
