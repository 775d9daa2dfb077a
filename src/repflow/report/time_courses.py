"""The section on each ROI's mean signal around events."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from repflow.ordering import natural_order
from repflow.report.marks import IN_LEGEND, legend_above, line_colours, short
from repflow.report.patterns_sets import strongest
from repflow.report.positional_subsets import SUBSET_COLOURS
from repflow.report.section import Section
from repflow.report.style import GREY, panels
from repflow.stats import mean_and_error

_MOST_LINES = 7
_BANDS = "Bands are standard errors over subjects."


def add_time_courses(section: Section, table: pd.DataFrame, data: Path) -> None:
    by_condition, pooled, sequences = (
        table[table.locked_to == lock] for lock in ("condition", "any", "sequence")
    )
    peaks = pooled.groupby(["roi", "time"], sort=False).signal.mean().abs()
    rois = strongest(peaks.groupby("roi", sort=False).max().to_dict(), section, "response")
    names = sorted(set(by_condition.condition), key=natural_order)
    if len(names) <= _MOST_LINES:
        colours = dict(zip(names, line_colours(len(names)), strict=True))
        figure, what = _figure(by_condition, rois, "condition", colours), "each condition's events"
    else:
        figure = _figure(
            pooled.assign(line="All conditions"), rois, "line", {"All conditions": GREY}
        )
        what = "the events of all conditions; the table has each condition"
    caption = f"The mean signal around {what}. Responses to nearby events add to it. {_BANDS}"
    section.figure("events", figure, caption, data)
    if len(sequences):
        colours = {f"{name.capitalize()} voxels": own for name, own in SUBSET_COLOURS.items()}
        named = sequences.assign(line=sequences.subset.str.capitalize() + " voxels")
        section.figure(
            "sequences",
            _figure(named, rois, "line", colours),
            "The mean signal around a sequence, in voxels that were chosen on the other runs. "
            f"Dashed lines are the items' onsets. {_BANDS}",
            data,
        )
    section.methods(
        "For event-locked averages, each ROI's mean signal was scaled to percent of its run's "
        "mean, freed of its linear trend, and interpolated linearly around each onset."
    )


def _figure(
    table: pd.DataFrame, rois: Sequence[str], column: str, colours: Mapping[str, Any]
) -> Figure:
    figure, all_axes = panels(len(rois), 3, width=2.3, height=2, sharey=True)
    for axes, roi in zip(all_axes, rois, strict=True):
        own = table[table.roi == roi]
        axes.axhline(0, color="black", linewidth=0.6)
        onsets = own.dropna(subset="position").groupby("position").time.median()
        for onset in onsets if len(onsets) else [0]:
            axes.axvline(onset, color=GREY, linewidth=0.7, dashes=(3, 2))
        for name, colour in colours.items():
            wide = own[own[column] == name].pivot(index="subject", columns="time", values="signal")
            times, (mean, error) = (
                wide.columns.to_numpy(float),
                mean_and_error(wide.to_numpy(float)),
            )
            axes.fill_between(times, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
            axes.plot(times, mean, color=colour, label=short(name), gid=IN_LEGEND)
        axes.set(title=short(roi), xlabel="Time from onset (s)")
    for axes in all_axes[::3]:
        axes.set_ylabel("Signal change (%)")
    legend_above(figure, all_axes[0])
    return figure
