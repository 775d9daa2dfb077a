"""Figures of spike decoding, from its tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from repflow.arrays import Array
from repflow.report.marks import name_ticks
from repflow.report.style import BAND, COLOURS, GREY, new_figure, panels
from repflow.spikes.decoding import Decoding

Epochs = Mapping[str, tuple[float, float]]
MEASURE_COLOURS = {
    "sequence": "black",
    "target": "black",
    "first": COLOURS[1],
    "second": COLOURS[0],
}
_KIND_COLOURS = {"first": COLOURS[1], "second": COLOURS[0], "both": "black", "target": COLOURS[0]}


def mark_epochs(axes: Axes, epochs: Epochs, named: bool = True) -> None:
    for name, (start, end) in epochs.items():
        axes.axvspan(start, end, color=BAND, alpha=0.6, linewidth=0, zorder=0)
        if named:
            top = axes.get_xaxis_transform()
            axes.text(
                (start + end) / 2,
                1,
                name,
                size=7,
                color=GREY,
                ha="center",
                va="bottom",
                transform=top,
            )


def population_figure(
    decoding: Decoding, course: pd.DataFrame, cells: pd.DataFrame, epochs: Epochs
) -> Figure:
    figure, (sliding, growing, added, confusion) = panels(4, columns=2, width=3.5, height=2.7)
    for measure in decoding.design.measures:
        colour, own = MEASURE_COLOURS[measure], course[course.measure == measure]
        slid, grown = own[own.window == "sliding"], own[own.window == "growing"]
        sliding.plot(slid.end, 100 * slid.accuracy, color=colour)
        sliding.axhline(100 * own.chance_bound.iloc[0], color=colour, linestyle=":", linewidth=0.8)
        growing.plot(grown.end - grown.start, 100 * grown.accuracy, color=colour, label=measure)
        best = cells[cells.measure == measure]
        added.plot(best.units, 100 * best.accuracy, color=colour)
    mark_epochs(sliding, epochs)
    sliding.plot(decoding.timing.edges[decoding.timing.window], [1, 1], color="black", linewidth=3)
    growing.axvline(decoding.seconds_needed[0], color=GREY, linestyle="--", linewidth=0.8)
    added.axvline(decoding.units_needed[0], color=GREY, linestyle="--", linewidth=0.8)
    added.xaxis.set_major_locator(MaxNLocator(integer=True))
    start = round(decoding.timing.edges[decoding.timing.growing[0, 0]], 6)
    labels = (
        "End of the window (s)",
        f"Length of a window from {start:g} s (s)",
        "Number of units",
    )
    for axes, label in zip((sliding, growing, added), labels, strict=True):
        axes.set(xlabel=label, ylabel="Accuracy (%)", ylim=(0, 102))
    if decoding.design.is_dual:
        growing.legend(loc="lower right")
    _confusion(confusion, decoding)
    return figure


def _confusion(axes: Axes, decoding: Decoding) -> None:
    design, names = decoding.design, decoding.design.names[0]
    counts = np.zeros((len(names), len(names)))
    pairs = design.labels[design.correct], decoding.likelihoods[design.correct].argmax(axis=1)
    np.add.at(counts, pairs, 1)
    image = axes.imshow(100 * counts / design.sizes[:, None], vmin=0, vmax=100)
    axes.figure.colorbar(image, ax=axes, label="Trials (%)")
    if len(names) <= 20:
        axes.set_xticks(
            range(len(names)), names, rotation=90 * (max(map(len, names)) > 2), fontsize=6
        )
        axes.set_yticks(range(len(names)), names, fontsize=6)
    axes.set(xlabel="Decoded", ylabel="True")


def unit_figure(units: pd.DataFrame, chance: Array) -> Figure:
    figure, (scatter, counts, fit) = panels(3, width=2.5, height=2.6)
    dual = len(chance) > 1
    kinds = ["first", "second", "both", "none"] if dual else ["target", "none"]
    for x, kind in enumerate(kinds):
        own, colour = units[units.encodes == kind], _KIND_COLOURS.get(kind, "#BBBBBB")
        across, up = (
            (own.first_accuracy * 100, own.second_accuracy)
            if dual
            else (own.rate, own.first_accuracy)
        )
        scatter.plot(across, 100 * up, "o", color=colour, markersize=3, markeredgewidth=0)
        counts.bar(x, len(own), color=colour)
    scatter.axhline(100 * chance[-1], color=GREY, linestyle=":", linewidth=0.8)
    if dual:
        scatter.axvline(100 * chance[1], color=GREY, linestyle=":", linewidth=0.8)
        scatter.set(xlabel="First target (% right)", ylabel="Second target (% right)")
    else:
        scatter.set(xlabel="Rate (spikes/s)", ylabel="Accuracy (%)")
    name_ticks(counts, kinds)
    counts.set(xlabel="Encodes", ylabel="Units")
    fit.hist(units.dispersion.dropna(), bins=15, color=GREY)
    fit.axvline(1, color="black", linestyle=":", linewidth=0.8)
    fit.set(xlabel="Dispersion", ylabel="Units")
    for axes in (counts, fit):
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def interference_figure(course: pd.DataFrame, epochs: Epochs) -> Figure:
    figure = new_figure(4.5, 2.7)
    axes = figure.subplots()
    for kind, colour in (("dual", COLOURS[1]), ("single", COLOURS[2])):
        own = course[(course.measure == f"first_in_{kind}") & (course.window == "sliding")]
        axes.fill_between(
            own.end, 100 * own.low, 100 * own.high, color=colour, alpha=0.2, linewidth=0
        )
        axes.plot(own.end, 100 * own.accuracy, color=colour, label=f"{kind}-target trials")
    mark_epochs(axes, epochs)
    axes.set(xlabel="End of the window (s)", ylabel="First-target accuracy (%)", ylim=(0, 102))
    axes.legend(loc="lower right")
    return figure


def realtime_figure(rows: pd.DataFrame) -> Figure:
    figure = new_figure(3.8, 2.5)
    axes = figure.subplots()
    names = {
        "behaviour": "Behaviour",
        "training": "Training",
        "corrected": "Expected",
        "real_time": "Real time",
    }
    for x, source in enumerate(names):
        own = rows[rows.source == source]
        error = np.sqrt((own.standard_error**2).sum()) / len(own)
        colour = COLOURS[0] if source == "real_time" else "#AAAAAA"
        axes.bar(x, 100 * own.accuracy.mean(), 0.7, yerr=100 * error, color=colour)
    axes.axhline(100 * rows.chance.mean(), color="black", linestyle=":", linewidth=0.8)
    axes.set_xticks(range(len(names)), list(names.values()))
    axes.set(ylabel="Accuracy (%)", ylim=(0, 102))
    return figure
