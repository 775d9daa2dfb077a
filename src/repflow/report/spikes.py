"""The report's section on spike decoding."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from repflow.io.spike_columns import COLUMNS
from repflow.io.spike_results import Tables
from repflow.report import spikes_figures as draw
from repflow.report.section import Section
from repflow.report.spikes_cells import cell_figure
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.comparisons import Comparison
from repflow.spikes.session import Analysis

_REFERENCES = [
    "Shanechi MM, Hu RC, Powers M, Wornell GW, Brown EN, Williams ZM (2012). Neural population "
    "partitioning and a concurrent brain-machine interface for sequential motor function. Nature "
    "Neuroscience 15, 1715-1722."
]
_HEADINGS = {
    "session": "Session",
    "subset": "Subset",
    "measure": "Decoded",
    "hits": "Hits",
    "trials": "Trials",
    "accuracy": "Accuracy",
    "chance": "Chance",
    "shuffled": "Shuffled",
    "units": "Units",
    "units_for_90": "Units for 90%",
    "seconds_to_90": "Seconds to 90%",
}
_NOUNS = {"first": "first target", "second": "second target"}


def spike_section(
    path: Path,
    analyses: Sequence[Analysis],
    tests: Sequence[Comparison],
    tables: Tables,
    settings: SpikeSettings,
) -> Section:
    """Time courses are of the session with the most trials, among those with two targets."""
    section = Section(path, "Spike decoding")
    frames = {
        name: pd.DataFrame(rows, columns=list(COLUMNS[name])) for name, rows in tables.items()
    }
    shown = max(analyses, key=lambda a: (a.decoding.design.is_dual, a.decoding.design.sizes.sum()))
    by_name = {test.name: test for test in tests}
    _decoding_findings(section, frames, by_name)
    _unit_findings(section, frames["units"], by_name)
    _population(section, frames, shown, settings)
    _units(section, frames, analyses, settings)
    if interleaved := next((a for a in analyses if a.interleaved), None):
        section.figure(
            "single-dual",
            draw.interference_figure(_of(frames["time_course"], interleaved), settings.epochs),
            f"The first target, with and without a second to hold{_in(interleaved)}: accuracy in "
            "the sliding window that ends at each time, with 95% intervals.",
            "group/spike_time_course.tsv",
        )
    _realtime(section, frames["realtime"], settings)
    rows = (
        {"Test": t.meaning, "n": t.result.n, "First": t.a, "Second": t.b, "Result": _phrase(t)}
        for t in tests
    )
    section.table(rows, "Tests over all sessions, uncorrected.", "group/spike_tests.tsv")
    section.methods(_methods(shown, settings), _REFERENCES)
    return section


def _of(rows: pd.DataFrame, analysis: Analysis) -> pd.DataFrame:
    return rows[rows.session == analysis.session.name] if analysis.session.name else rows


def _in(analysis: Analysis) -> str:
    return f", in session {analysis.session.name}" if analysis.session.name else ""


def _phrase(test: Comparison) -> str:
    result = test.result
    if pd.isna(result.p):
        return "no test"
    p = "p < 1e-15" if result.p < 1e-15 else f"p = {result.p:.2g}"
    sided = ", one-sided" if result.alternative == "greater" else ""
    return f"{result.test} = {result.statistic:.3g}, {p}{sided}"


def _decoding_findings(
    section: Section, frames: dict[str, pd.DataFrame], tests: dict[str, Comparison]
) -> None:
    whole = frames["accuracy"][frames["accuracy"].subset.isna()]
    for measure, rows in whole.groupby("measure", sort=False):
        test = tests[f"{measure}_above_chance"]
        p = tests[f"{measure}_above_shuffled"].result.p
        evidence = f"p = {p:.2g} by shuffling labels"
        sentence = (
            f"The {_NOUNS.get(measure, measure)} is decoded in {rows.hits.sum()} of "
            f"{rows.trials.sum()} trials ({test.a:.1%}; chance is {test.b:.1%}; {evidence})."
        )
        if p < 0.01 and measure not in _NOUNS:
            sentence += (
                f" 90% of that takes the best {rows.units_for_90.mean():.3g} of "
                f"{rows.units.mean():.3g} units, and a growing window reaches 90% of its last "
                f"accuracy in {1000 * rows.seconds_to_90.mean():.0f} ms."
            )
        section.finding(sentence)


def _unit_findings(section: Section, units: pd.DataFrame, tests: dict[str, Comparison]) -> None:
    dual = units[units.second_p.notna()]
    if len(dual):
        kinds = Counter(dual.encodes)
        divergence = (
            f" Held-out trials: {_phrase(tests['partition'])}." if "partition" in tests else ""
        )
        section.finding(
            f"Of {len(dual)} units, {kinds['first']} encode only the first target, "
            f"{kinds['second']} only the second, and {kinds['both']} both.{divergence}"
        )
    if len(single := units[units.second_p.isna()]):
        section.finding(
            f"Of {len(single)} units, {(single.encodes == 'target').sum()} encode the target."
        )
    for column, what in (
        ("stability_p", "encode one target show no change between the halves of the recording"),
        ("interference_p", "encode a lone target show no change when a second is added"),
    ):
        if tested := units[column].count():
            section.note(
                f"{(units[column] > 0.05).sum()} of the {tested} units that {what} (p > 0.05)."
            )
    section.note(
        f"The Poisson model is rejected (p < 0.01) for {(units.fit_p < 0.01).sum()} of "
        f"{units.fit_p.count()} units; the median dispersion is {units.dispersion.median():.2f}, "
        "where Poisson counts give 1. A poor fit makes posteriors too sure or too unsure, but the "
        "held-out accuracies and the permutation tests still hold."
    )


def _population(
    section: Section, frames: dict[str, pd.DataFrame], shown: Analysis, settings: SpikeSettings
) -> None:
    timing = shown.session.timing
    course, cells = (_of(frames[name], shown) for name in ("time_course", "cells"))
    length = 1000 * float(timing.edges[timing.sliding[0, 1]] - timing.edges[timing.sliding[0, 0]])
    section.figure(
        "population",
        draw.population_figure(shown.decoding, course, cells, settings.epochs),
        f"Leave-one-out decoding{_in(shown)}. Top left: accuracy in the {length:.0f} ms before "
        "each time; dotted lines are the 99% bounds of chance, and the black bar is the analysed "
        "window. Top right: a window that grows. Bottom left: the best units, added one by one. "
        "Dashed lines mark 90% of the full accuracy. Bottom right: choices in correct trials.",
        "group/spike_time_course.tsv",
    )
    rows = frames["accuracy"][list(_HEADINGS)].dropna(axis=1, how="all").fillna({"subset": "all"})
    caption = "Accuracy in the analysed window. Units are ranked on the trials that score them, "
    caption += "so the number needed is optimistic."
    section.table(
        rows.rename(columns=_HEADINGS).to_dict("records"), caption, "group/spike_accuracy.tsv"
    )


def _units(
    section: Section,
    frames: dict[str, pd.DataFrame],
    analyses: Sequence[Analysis],
    settings: SpikeSettings,
) -> None:
    units = frames["units"]
    caption = "Each unit's accuracy alone. "
    if units.second_p.notna().any():
        units = units[units.second_p.notna()]
        caption += "Dotted lines: what perfect knowledge of the other target alone would give. "
    chance = max(analyses, key=lambda a: a.decoding.design.is_dual).decoding.design.chance
    section.figure(
        "units",
        draw.unit_figure(units, chance),
        f"{caption}Right: the variance of counts over what the Poisson model expects.",
        "group/spike_units.tsv",
    )
    for kind, target in (("first", 0), ("second", 1), ("target", 0)):
        candidates = [
            (analysis.partition.accuracy[unit, target], -index, unit)
            for index, analysis in enumerate(analyses)
            for unit, own in enumerate(analysis.partition.kinds)
            if own == kind
        ]
        if candidates:
            _, index, unit = max(candidates)
            analysis = analyses[-index]
            if figure := cell_figure(analysis.session, unit, settings):
                section.figure(
                    f"best-{kind}-unit",
                    figure,
                    f"Unit {analysis.session.units[unit]}{_in(analysis)}, the best of those that "
                    f"encode only the {_NOUNS.get(kind, kind)}. Top: its accuracy in the sliding "
                    "window. Below, for each class: spikes of correct trials, their histogram "
                    "(pink) and the state-space estimate of the rate (black).",
                    "group/spike_units.tsv",
                )


def _realtime(section: Section, rows: pd.DataFrame, settings: SpikeSettings) -> None:
    if rows.empty:
        section.note("The real-time decoder was not replayed: a class has too few trials.")
        return
    mean, window = rows.groupby("source").accuracy.mean(), rows.window.min()
    short = " (all that was recorded)" if window < settings.realtime.window - 1e-6 else ""
    section.finding(
        f"Replayed through the real-time decoder, the last {1000 * window:.0f} ms{short} give the "
        f"instructed class in {mean.real_time:.1%} of later trials; training and behaviour "
        f"predict {mean.corrected:.1%}."
    )
    section.figure(
        "real-time",
        draw.realtime_figure(rows),
        "The decoder is trained on the earlier half of each class's trials and fed the others. "
        "Expected: its accuracy in training, corrected for behavioural errors. Bars are means over "
        "sessions, with standard errors from the trials; the dotted line is chance.",
        "group/spike_realtime.tsv",
    )


def _methods(shown: Analysis, settings: SpikeSettings) -> str:
    timing = shown.session.timing
    start, end = timing.edges[timing.window].round(6)
    rate = "a constant rate"
    if settings.model == "inhomogeneous":
        rate = (
            f"a rate in {1000 * (timing.edges[1] - timing.edges[0]):.3g} ms bins whose logarithm "
            "follows a random walk, fitted by expectation-maximisation"
        )
    held = (
        ", permuting one target among trials that shared the other" * shown.decoding.design.is_dual
    )
    return (
        f"Each unit was modelled in each class as a Poisson process with {rate} (pseudocount "
        f"{settings.pseudocount:g}). Trials were decoded by maximum likelihood from {start:g} to "
        f"{end:g} s, leaving one out (Shanechi et al., 2012). Units were tested on their spike "
        f"counts with {settings.permutations} permutations{held}, at a level of {settings.alpha:g} "
        "with Bonferroni's correction for the number of targets."
    )
