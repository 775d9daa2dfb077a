"""The tables of spike decoding."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repflow.io.spike_columns import COLUMNS
from repflow.io.tables import write_table
from repflow.spikes.comparisons import (
    TARGETS,
    Comparison,
    correct_hits,
    unit_interference,
    unit_stability,
)
from repflow.spikes.data import Trials
from repflow.spikes.decoding import Decoding, accuracy, posteriors
from repflow.spikes.proportions import chance_bound, confidence_bounds, corrected_accuracy
from repflow.spikes.session import Analysis

Row = dict[str, Any]
Tables = dict[str, list[Row]]


def spike_tables(
    analyses: Sequence[Analysis], tests: Sequence[Comparison], subsets: Mapping[str, Sequence[str]]
) -> Tables:
    """The rows of each table, by its name in `COLUMNS`."""
    tables: Tables = {name: [] for name in COLUMNS}
    tables["tests"] = [vars(test) | test.result.row() for test in tests]
    for analysis in analyses:
        for name, row in _session_rows(analysis, subsets):
            tables[name].append({"session": analysis.session.name} | row)
    return tables


def write_spike_tables(paths: Mapping[str, Path], tables: Tables) -> None:
    for name, columns in COLUMNS.items():
        write_table(paths[name], tables[name], columns)


def _session_rows(
    analysis: Analysis, subsets: Mapping[str, Sequence[str]]
) -> Iterator[tuple[str, Row]]:
    session, decoding = analysis.session, analysis.decoding
    yield from _trial_rows(session.trials, decoding)
    yield from _course_rows(decoding, decoding.design.measures)
    if session.single and analysis.interleaved:
        yield from _trial_rows(session.single, analysis.interleaved.single)
        yield from _course_rows(analysis.interleaved.single, ["first_in_single"])
        yield from _course_rows(analysis.interleaved.dual, ["first_in_dual"])
    for row, shuffled in zip(_accuracy_rows(decoding), analysis.shuffled.T, strict=True):
        yield (
            "accuracy",
            row | {"shuffled": shuffled.mean(), "shuffled_bound": np.quantile(shuffled, 0.99)},
        )
    for subset, members in subsets.items():
        if (classes := np.isin(decoding.design.names[0], members)).sum() > 1:
            for row in _accuracy_rows(decoding.among(classes)):
                yield "accuracy", row | {"subset": subset}
    for count, (unit, shares) in enumerate(
        zip(decoding.ranking, decoding.cumulative_accuracy, strict=True), 1
    ):
        for measure, share in zip(decoding.design.measures, shares, strict=True):
            yield (
                "cells",
                {
                    "units": count,
                    "unit": session.units[unit],
                    "measure": measure,
                    "accuracy": share,
                },
            )
    yield from (("units", row) for row in _unit_rows(analysis))
    yield from _replay_rows(analysis)


def _trial_rows(trials: Trials, decoding: Decoding) -> Iterator[tuple[str, Row]]:
    design = decoding.design
    probabilities = posteriors(decoding.likelihoods, design)
    for index, trial in enumerate(trials.names):
        row: Row = {"trial": trial, "correct": design.correct[index]}
        truth = design.values[design.labels[index]]
        for number, (measure, names) in enumerate(zip(design.measures, design.names, strict=True)):
            own, suffix = probabilities[number][index], f"_{measure}" if number else ""
            row |= {f"true{suffix}": names[truth[number]], f"decoded{suffix}": names[own.argmax()]}
            for name, p in zip(names, own, strict=True):
                yield (
                    "posteriors",
                    {"trial": trial, "measure": measure, "value": name, "posterior": p},
                )
        yield "decoding", row


def _course_rows(decoding: Decoding, measures: Sequence[str]) -> Iterator[tuple[str, Row]]:
    design, timing = decoding.design, decoding.timing
    trials = int(design.correct.sum())
    bounds = [chance_bound(chance, trials) for chance in design.chance]
    for kind in ("sliding", "growing"):
        shares = accuracy(getattr(decoding, kind), design)
        low, high = confidence_bounds(shares, trials)
        for index, (start, end) in enumerate(timing.edges[getattr(timing, kind)].round(9)):
            for m, measure in enumerate(measures):
                row = {"window": kind, "start": start, "end": end, "measure": measure}
                row |= {"accuracy": shares[index, m], "low": low[index, m], "high": high[index, m]}
                yield "time_course", row | {"chance_bound": bounds[m]}


def _accuracy_rows(decoding: Decoding) -> list[Row]:
    design, right = decoding.design, correct_hits(decoding)
    labels = design.labels[design.correct]
    columns = {
        "measure": design.measures,
        "hits": right.sum(axis=0),
        "accuracy": right.mean(axis=0),
        "balanced_accuracy": (1 / design.sizes[labels]) @ right / len(design.classes),
        "chance": design.chance,
        "chance_bound": [chance_bound(chance, len(right)) for chance in design.chance],
        "units_for_90": decoding.units_needed,
        "seconds_to_90": decoding.seconds_needed.round(9),
    }
    shared = {"classes": len(design.classes), "trials": len(right), "units": len(decoding.ranking)}
    return [
        shared | dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]


def _unit_rows(analysis: Analysis) -> Iterator[Row]:
    session, partition = analysis.session, analysis.partition
    window = session.timing.edges[session.timing.window]
    rates = session.trials.spikes.counts(*window).mean(axis=0) / np.ptp(window)
    compared = {"stability": unit_stability(analysis), "interference": unit_interference(analysis)}
    for unit, (name, kind) in enumerate(zip(session.units, partition.kinds, strict=True)):
        row = {"unit": name, "encodes": kind, "rate": rates[unit]}
        row["accuracy"] = analysis.decoding.unit_accuracy[unit, 0]
        row |= {"dispersion": analysis.fits[unit].dispersion, "fit_p": analysis.fits[unit].p}
        for index, target in enumerate(TARGETS[: partition.p.shape[1]]):
            for field in ("accuracy", "chance", "p"):
                row[f"{target}_{field}"] = getattr(partition, field)[unit, index]
        for test, results in compared.items():
            if unit in results:
                row |= {f"{test}_difference": results[unit].estimate, f"{test}_p": results[unit].p}
        yield row


def _replay_rows(analysis: Analysis) -> Iterator[tuple[str, Row]]:
    if not (replay := analysis.replay):
        return
    trials, design = analysis.session.trials, analysis.decoding.design
    for trial, decoded in zip(replay.trials, replay.decoded, strict=True):
        names = {"true": design.names[0][design.labels[trial]], "decoded": design.names[0][decoded]}
        yield "replay", {"trial": trials.names[trial], "correct": design.correct[trial]} | names
    right = replay.decoded == design.labels[replay.trials]
    outcomes = {"behaviour": design.correct, "training": replay.training_hits, "real_time": right}
    rows = {name: (own.mean(), own.std() / np.sqrt(len(own))) for name, own in outcomes.items()}
    rows["corrected"] = corrected_accuracy(
        design.correct, replay.training_hits, len(design.classes)
    )
    for name, (share, error) in rows.items():
        row = {"source": name, "accuracy": share, "standard_error": error}
        yield "realtime", row | {"chance": design.chance[0], "window": round(replay.window, 9)}
