"""The report's section on chunks, each result beside its shuffled null."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from repflow.behaviour.group import MIN_TREND_TRIALS, THIRDS, ChunkGroup
from repflow.behaviour.learning import TREND_DRAWS
from repflow.report.marks import bar_with_subjects, name_ticks
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, panels
from repflow.settings.behaviour import ChunkSettings
from repflow.stats import mean_and_error

_EXAMPLES = 4
_REFERENCES = [
    "Wymbs NF, Bassett DS, Mucha PJ, Porter MA, Grafton ST (2012). Differential recruitment of "
    "the sensorimotor putamen and frontoparietal cortex during motor chunking in humans. Neuron "
    "74, 936-946."
]
TEST_NAMES = {
    "q_against_null": "Modularity, real less shuffled",
    "chunks_against_null": "Chunks per trial, real less shuffled",
    "border_against_inner": "Border less inner intervals (ms)",
    "border_against_inner_null": "Border less inner intervals when shuffled (ms)",
    "border_excess_against_null": "That difference, real less shuffled (ms)",
    "magnitude_with_practice": "Chunk magnitude with practice (mean r)",
    "magnitude_with_movement_time": "Chunk magnitude with movement time (mean r)",
    "magnitude_gain_with_speed_gain": "Gain in magnitude with gain in speed, over subjects (r)",
    "movement_time_by_stage": "Movement time: stage of practice",
    "movement_time_by_sequence": "Movement time: sequence",
    "movement_time_interaction": "Movement time: sequence x stage",
    "errors_by_stage": "Errors: stage of practice",
}


def chunk_section(
    path: Path,
    group: ChunkGroup,
    networks: pd.DataFrame,
    trials: pd.DataFrame,
    chunks: pd.DataFrame,
    settings: ChunkSettings,
) -> Section:
    section = Section(path, "Chunks")
    _findings(section, group, networks)
    counts = ", ".join(f"{n} {status}" for status, n in trials.status.value_counts().items())
    undefined = ((trials.status == "used") & trials.phi.isna()).sum()
    section.note(
        f"Trials: {counts}. Of those used, {undefined} have no chunk magnitude, because their "
        "modularity was not above zero. The method finds chunks in any intervals, shuffled ones "
        "too: only a difference from the shuffled null is evidence of chunking."
    )
    section.figure(
        "null",
        _null_figure(group.subjects),
        "Real intervals against the same intervals shuffled within each trial. Each line or point "
        "is a subject's mean over sequences; bars are means with standard errors. Border "
        "intervals lie on either side of a change of chunk.",
        "group/chunk_subjects.tsv",
    )
    section.figure(
        "examples",
        _example_figure(networks, trials, chunks),
        "Networks from the strongest evidence over the null (left) to the weakest (right), among "
        "the longer half. Top: the best partition, a colour for each chunk. Middle: the "
        "intervals' medians and quartiles. Bottom: normalised chunk magnitude.",
        "group/chunks.tsv",
    )
    section.figure(
        "practice",
        _practice_figure(group),
        "Practice. Top: movement time of correct trials and the share of errors, as means with "
        "standard errors over subjects. Bottom: the group's chunk magnitude over samples of "
        f"trials in time order (subjects with {MIN_TREND_TRIALS} trials or more), and each "
        "subject's change from the first third of the trials to the last. The trend's p is the "
        "paper's: it takes trials to be independent, so trust the test over subjects below.",
        "group/chunk_trials.tsv",
    )
    rows = (
        {
            "Test": TEST_NAMES[name],
            "Subjects": test.n,
            "Estimate": test.estimate,
            "Result": str(test),
        }
        for name, test in group.tests.items()
    )
    section.table(rows, "Group tests, two-sided and uncorrected.", "group/chunk_tests.tsv")
    section.methods(_methods(settings), _REFERENCES)
    return section


def _findings(section: Section, group: ChunkGroup, networks: pd.DataFrame) -> None:
    mean, tests = group.subjects.mean(), group.tests
    section.finding(
        f"Chunks: modularity is {mean.q:.3f}, against {mean.null_q:.3f} for shuffled intervals "
        f"({tests['q_against_null']}), with {mean.chunks_per_trial:.2f} chunks a trial against "
        f"{mean.null_chunks_per_trial:.2f}. {(networks.p <= 0.05).sum()} of {len(networks)} "
        "networks exceed their own null at p ≤ 0.05."
    )
    if np.isfinite(border := tests["border_against_inner"].estimate):
        section.finding(
            f"Intervals at chunk borders differ from inner ones by {border:+.0f} ms "
            f"({tests['border_against_inner']}); when shuffled, by "
            f"{tests['border_against_inner_null'].estimate:+.0f} ms."
        )
    practice, speed = tests["magnitude_with_practice"], tests["magnitude_with_movement_time"]
    if np.isfinite(practice.estimate):
        section.finding(
            f"Within subjects, chunk magnitude correlates with practice at r = "
            f"{practice.estimate:.2f} ({practice}), and with movement time at r = "
            f"{speed.estimate:.2f} ({speed})."
        )


def _methods(settings: ChunkSettings) -> str:
    outliers = f" with no interval beyond {settings.outlier_sd} SD" if settings.outlier_sd else ""
    pairs = "any two" if settings.scale == "range" else "neighbouring"
    return (
        f"Each correct, complete trial{outliers} became a chain of inter-key intervals, linked by "
        f"their similarity relative to the largest difference between {pairs} intervals. Chunks "
        f"maximised multilayer modularity (resolution {settings.resolution:g}, coupling "
        f"{settings.coupling:g}; Wymbs et al., 2012) in {settings.optimisations} optimisations for "
        f"each subject and sequence, and were compared with {settings.shuffles} networks whose "
        "intervals were shuffled within trials. Chunk magnitude was the inverse of single-trial "
        "modularity, relative to its mean."
    )


def _null_figure(subjects: pd.DataFrame) -> Figure:
    figure, axes = panels(3, width=2.4, height=2.5)
    labels = {"q": "Multilayer modularity Q", "chunks_per_trial": "Chunks per trial"}
    for own, (name, label) in zip(axes, labels.items(), strict=False):
        values = subjects[[name, f"null_{name}"]].to_numpy().T
        own.plot(values, "o-", color=GREY, linewidth=0.5, markersize=2, alpha=0.7)
        own.plot(values.mean(axis=1), "o-", color=COLOURS[0], linewidth=2)
        own.set(ylabel=label, xlim=(-0.4, 1.4))
    for x, prefix in enumerate(("", "null_")):
        for shift, kind, colour in ((-0.19, "border", COLOURS[1]), (0.19, "inner", COLOURS[0])):
            values = subjects[f"{prefix}{kind}_ms"]
            bar_with_subjects(axes[2], x + shift, values, colour, 0.36, None if x else kind)
    axes[2].set(ylabel="Interval (ms)")
    _legend_above(axes[2], 2)
    for own in axes:
        name_ticks(own, ["real", "shuffled"])
    return figure


def _legend_above(axes: Axes, columns: int, title: str | None = None) -> None:
    if axes.get_legend_handles_labels()[0]:
        style = {"handlelength": 1, "columnspacing": 1, "borderaxespad": 0}
        axes.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, title=title, **style
        )


def _example_figure(networks: pd.DataFrame, trials: pd.DataFrame, chunks: pd.DataFrame) -> Figure:
    longer = networks[networks.trials >= networks.trials.median()]
    ranked = longer.iloc[np.argsort((longer.null_q - longer.q).to_numpy(), kind="stable")]
    count = min(_EXAMPLES, len(ranked))
    chosen = ranked.iloc[np.linspace(0, len(ranked) - 1, count).round().astype(int)]
    figure, axes = panels(3 * count, count, width=2.2 if count > 1 else 4, height=1.7)
    for column, network in enumerate(chosen.itertuples()):
        top, middle, bottom = axes[column::count]
        own, used = (
            table[(table.subject == network.subject) & (table.sequence == network.sequence)]
            for table in (chunks, trials[trials.status == "used"])
        )
        labels, intervals = (own[c].to_numpy().reshape(len(used), -1) for c in ("chunk", "iki_ms"))
        positions = own.position.unique()
        extent = (positions[0] - 0.5, positions[-1] + 0.5, len(used) + 0.5, 0.5)
        colours: dict[str, Any] = {
            "cmap": ListedColormap(COLOURS),
            "vmin": -0.5,
            "vmax": len(COLOURS) - 0.5,
        }
        top.imshow(_colour_numbers(labels), aspect="auto", extent=extent, **colours)
        title = (
            f"{network.subject}, {network.sequence}\nQ {network.q:.3f}, null {network.null_q:.3f}"
        )
        top.set(title=title, xlabel="Interval", ylabel="Trial used")
        low, median, high = np.percentile(intervals, (25, 50, 75), axis=0)
        middle.fill_between(positions, low, high, color=COLOURS[0], alpha=0.25, linewidth=0)
        middle.plot(positions, median, "o-", markersize=2.5)
        middle.set(xlabel="Interval", ylabel="Length (ms)", xlim=extent[:2])
        bottom.axhline(0, color=GREY, linewidth=0.5)
        bottom.plot(np.arange(len(used)) + 1, used.chunk_magnitude, linewidth=0.7)
        bottom.set(xlabel="Trial used", ylabel="Chunk magnitude")
        for axis in (top.xaxis, top.yaxis, middle.xaxis, bottom.xaxis):
            axis.set_major_locator(MaxNLocator(5, integer=True))
    return figure


def _colour_numbers(labels: np.ndarray) -> np.ndarray:
    """A colour for each chunk that, if there are enough, no chunk in reach of it has."""
    colours = np.full(labels.max() + 1, -1)
    for label in np.unique(labels):
        rows = np.flatnonzero((labels == label).any(axis=1))
        taken = set(colours[labels[max(rows[0] - 1, 0) : rows[-1] + 2]].flat)
        colours[label] = min(set(range(len(COLOURS))) - taken, default=label % len(COLOURS))
    return colours[labels]


def _practice_figure(group: ChunkGroup) -> Figure:
    figure, (times, errors, trend, gains) = panels(4, columns=2, width=3.4, height=2.5)
    if len(group.sequences) <= len(COLOURS):
        for index, name in enumerate(group.sequences):
            _curve(times, group.movement_times[:, index], label=name)
        _legend_above(times, len(COLOURS) if max(map(len, group.sequences)) < 4 else 3, "Sequence")
    else:
        _curve(times, np.ma.masked_invalid(group.movement_times).mean(axis=1).filled(np.nan))
    _curve(errors, 100 * group.error_rates, color="black")
    stage = "Trials" if tuple(group.stages) == THIRDS else "Session"
    step = -(-len(group.stages) // 10)
    for axes, label in ((times, "Movement time (s)"), (errors, "Errors (%)")):
        axes.set_xticks(range(0, len(group.stages), step), group.stages[::step])
        axes.set(xlabel=stage, ylabel=label)
    errors.set_ylim(bottom=0)
    if group.trend:
        curve = group.trend.curve
        points = np.arange(len(curve)) + 1
        trend.plot(points, curve, "o", markersize=2.5)
        trend.plot(points, np.polyval(np.polyfit(points, curve, 1), points), color="black")
        trend.set_title(
            f"Mean of {TREND_DRAWS} draws: r = {group.trend.r:.2f}, p = {group.trend.p:.2g}"
        )
    trend.set(xlabel="Sampled trial", ylabel="Chunk magnitude")
    gains.plot(group.subjects.speed_gain, group.subjects.magnitude_gain, "o", markersize=3.5)
    gains.set(xlabel="Fall in movement time (s)", ylabel="Rise in chunk magnitude")
    return figure


def _curve(axes: Axes, values: np.ndarray, **style: Any) -> None:
    mean, error = mean_and_error(values)
    axes.errorbar(range(len(mean)), mean, np.nan_to_num(error), fmt="o-", ms=3, **style)
