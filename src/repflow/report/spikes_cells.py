"""One unit's spikes and rates in every class (Shanechi et al., 2012, Figure 5)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repflow.report.spikes_figures import MEASURE_COLOURS, mark_epochs
from repflow.report.style import COLOURS, new_figure
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.data import Design, Session
from repflow.spikes.decoding import accuracy
from repflow.spikes.models import class_rates, class_sums, held_out_likelihoods, in_windows

_MOST_CLASSES, _HISTOGRAM_BARS, _COLUMNS = 36, 40, 4


def cell_figure(session: Session, unit: int, settings: SpikeSettings) -> Figure | None:
    """Rows are first targets and columns second ones. None if there are too many classes."""
    design, spikes, edges = session.trials.design, session.trials.spikes, session.timing.edges
    if len(design.classes) > _MOST_CLASSES:
        return None
    binned, width = spikes.binned(unit, edges), edges[1] - edges[0]
    rates = class_rates(binned, design, settings.pseudocount)[0] / width
    cuts = np.unique(np.linspace(0, len(edges) - 1, _HISTOGRAM_BARS + 1).round().astype(int))
    bars = in_windows(class_sums(binned, design), np.column_stack([cuts[:-1], cuts[1:]]))
    bars /= np.outer(design.sizes, np.diff(edges[cuts]))
    places = _places(design)
    rows, columns = places.max(axis=0) + 1
    figure = new_figure(7.4, 2 + 1.2 * rows)
    grid = figure.add_gridspec(rows + 1, columns, height_ratios=[1.4] + [1] * rows)
    _time_course(figure.add_subplot(grid[0, :]), session, binned, settings)
    top = max(bars.max(), rates.max())
    for label, (row, column) in enumerate(places):
        axes = figure.add_subplot(grid[row + 1, column])
        trials = np.flatnonzero((design.labels == label) & design.correct)
        own = (spikes.unit == unit) & np.isin(spikes.trial, trials)
        heights = top * (1.05 + 0.7 * np.searchsorted(trials, spikes.trial[own]) / len(trials))
        axes.plot(spikes.time[own], heights, ".", color="#333333", ms=1.3, mew=0, rasterized=True)
        axes.stairs(bars[label], edges[cuts], color=COLOURS[3], linewidth=0.7, baseline=None)
        axes.plot(edges[:-1] + width / 2, rates[label], color="black", linewidth=0.9)
        mark_epochs(axes, settings.epochs, named=False)
        axes.set(xlim=edges[[0, -1]], ylim=(0, 1.8 * top), yticks=[0, round(top)])
        axes.set_title(design.names[0][label], fontsize=8, pad=2)
        axes.tick_params(labelbottom=row == places[places[:, 1] == column, 0].max())
    figure.supxlabel("Time (s)", fontsize=8)
    figure.supylabel("Rate (spikes/s)", fontsize=8)
    return figure


def _places(design: Design) -> np.ndarray:
    if design.is_dual:
        return design.values[:, 1:]
    return np.column_stack(np.divmod(np.arange(len(design.classes)), _COLUMNS))


def _time_course(axes: Axes, session: Session, binned: np.ndarray, settings: SpikeSettings) -> None:
    design, timing = session.trials.design, session.timing
    model = settings.model, settings.pseudocount
    shares = accuracy(held_out_likelihoods(binned, design, timing.sliding, *model), design)
    for measure, own in list(zip(design.measures, shares.T, strict=True))[design.is_dual :]:
        ends = timing.edges[timing.sliding[:, 1]]
        axes.plot(ends, 100 * own, color=MEASURE_COLOURS[measure], label=measure)
    mark_epochs(axes, settings.epochs)
    axes.set(ylabel="Accuracy (%)", xlim=timing.edges[[0, -1]], ylim=(0, None))
    axes.legend(loc="upper left")
