"""The report's section on presses, movement times and errors."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from repflow.ordering import natural_order
from repflow.report.marks import bar_with_subjects, name_ticks
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, new_figure, panels
from repflow.settings.behaviour import BehaviourSettings
from repflow.stats import Result, mean_and_error

_RATES = {
    "error_rate": "errors",
    "miss_rate": "misses",
    "false_alarm_rate": "false alarms",
    "response_rate": "responses",
}
_LABELS = {
    "percent_correct": "Correct (%)",
    "movement_time": "Movement time (s)",
    "pressing_rate": "Pressing rate (Hz)",
}


def draw_behaviour(
    path: Path, tables: Mapping[str, pd.DataFrame], settings: BehaviourSettings | None
) -> Section:
    """`tables` are any of those of `analyses.behaviour`; `settings` is None without presses."""
    section = Section(path, "Behaviour")
    if settings:
        _presses(section, tables)
        section.methods(_methods(settings))
    if len(example := tables.get("example", pd.DataFrame())):
        section.figure(
            "example-forces",
            example_figure(example),
            f"A trial of {example.stem.iloc[0]}: the filtered forces, the threshold (dashed), and "
            "the presses and releases found (triangles).",
            "group/behaviour_example.tsv",
        )
    if "probes" in tables:
        _probes(section, tables["probes"])
    if "force_trace" in tables:
        _force_trace(section, tables["force_trace"], tables["force_peaks"])
    return section


def _presses(section: Section, tables: Mapping[str, pd.DataFrame]) -> None:
    by_condition, by_subject = tables["table"], tables["subjects"]
    section.answers(tables["findings"])
    for task, subjects in by_subject.groupby("task"):
        correct, time, rate = (_mean_and_sd(subjects[measure]) for measure in _LABELS)
        judged = f"{correct}% of trials correct; " if subjects.percent_correct.notna().any() else ""
        section.finding(
            f"Behaviour in task {task}: {judged}movement time {time} s; {rate} presses a second "
            f"(mean ± SD over {len(subjects)} subject(s))."
        )
        section.figure(
            task,
            _condition_figure(by_condition[by_condition.task == task]),
            f"Performance in task {task}: means with standard errors, and a point for each "
            "subject. Times and rates leave out error trials.",
            "group/behaviour.tsv",
        )
    headings = {"subject": "Subject", "task": "Task", "trials": "Trials"} | _LABELS
    section.table(by_subject.rename(columns=headings).to_dict("records"), "Each subject.")
    rows = (
        {
            "Task": test.pop("task"),
            "Measure": _LABELS[test.pop("measure")],
            "Sets": f"{test.pop('set_a')} less {test.pop('set_b')}",
            "Difference": test["estimate"],
            "Result": str(Result(**test)),
        }
        for test in tables["tests"].to_dict("records")
    )
    caption = "Paired tests between sets of conditions, uncorrected."
    section.table(rows, caption, "group/behaviour_tests.tsv")


def _probes(section: Section, rows: pd.DataFrame) -> None:
    for task, own in rows.groupby("task"):
        rates = ", ".join(
            f"{name} {_mean_and_error(own[rate])}%"
            for rate, name in _RATES.items()
            if own[rate].count()
        )
        section.finding(f"Probes in task {task}: {rates} (mean ± SE over {len(own)} subject(s)).")
    headings = {rate: f"{name.capitalize()} (%)" for rate, name in _RATES.items()}
    shown = rows.rename(columns=lambda name: headings.get(name, name.capitalize()))
    section.table(shown.to_dict("records"), "Each subject's probes.", "group/probes.tsv")


def _force_trace(section: Section, traces: pd.DataFrame, peaks: pd.DataFrame) -> None:
    for task, own in traces.groupby("task"):
        peak = peaks.peak[peaks.task == task]
        section.finding(
            f"The force in task {task} peaks at {_mean_and_error(peak)} (mean ± SE over "
            f"{len(peak)} subject(s))."
        )
        forces = own.pivot(index="subject", columns="time", values="force")
        mean, error = mean_and_error(forces.to_numpy())
        figure = new_figure(4.5, 2.4)
        axes = figure.subplots()
        axes.fill_between(forces.columns, mean - error, mean + error, alpha=0.3, linewidth=0)
        axes.plot(forces.columns, mean)
        axes.set(xlabel="Time from the event's onset (s)", ylabel="Force")
        section.figure(
            f"force-trace-{task}",
            figure,
            f"The force in task {task}, on the keys that each condition names, in the recording's "
            "units: the mean with its standard error over subjects.",
            "group/force_trace.tsv",
        )


def _mean_and_error(values: pd.Series) -> str:
    return f"{values.mean():.2f}" + (f" ± {values.sem():.2f}" if values.count() > 1 else "")


def _mean_and_sd(values: pd.Series) -> str:
    return f"{values.mean():.3g}" + (f" ± {values.std():.2g}" if values.count() > 1 else "")


def _methods(settings: BehaviourSettings) -> str:
    forces, text = settings.forces, "Movement time ran from a trial's first press to its last."
    if settings.source == "forces":
        text = "Presses and releases were crossings of a force threshold "
        text += "for each key" if isinstance(forces.threshold, dict) else f"of {forces.threshold:g}"
        if forces.cutoff_hz:
            text += (
                f", after a second-order Butterworth filter at {forces.cutoff_hz:g} Hz that was "
                "run forward and backward"
            )
        text += ". Movement time ran from a trial's first press to its last release."
    if settings.exclude.min_correct:
        text += f" Subjects under {100 * settings.exclude.min_correct:g}% correct were left out."
    if settings.exclude.correct_in_every_run:
        text += " Subjects with no correct trial of some condition in some run were left out."
    return text


def _condition_figure(rows: pd.DataFrame) -> Figure:
    names = sorted(set(rows.condition), key=natural_order)
    measures = [measure for measure in _LABELS if rows[measure].notna().any()] or list(_LABELS)
    width = max(2.3, 0.22 * len(names))
    figure, axes = panels(len(measures), 3 if width < 3.5 else 1, width, height=2.6)
    for own, measure in zip(axes, measures, strict=True):
        for x, name in enumerate(names):
            bar_with_subjects(own, x, rows[measure][rows.condition == name])
        name_ticks(own, names)
        own.set_ylabel(_LABELS[measure])
    return figure


def example_figure(rows: pd.DataFrame) -> Figure:
    """The forces around one trial, with a mark at each press and release."""
    figure = new_figure(7, 2.3)
    axes = figure.subplots()
    for index, (key, own) in enumerate(rows.groupby("key", sort=False)):
        colour, samples = COLOURS[index % len(COLOURS)], own[own.kind == "sample"]
        axes.axhline(own.threshold.iloc[0], color=GREY, linewidth=0.5, linestyle="--")
        axes.plot(samples.time, samples.force, color=colour, label=key)
        for kind, mark in (("press", "^"), ("release", "v")):
            crossings = own[own.kind == kind]
            axes.plot(crossings.time, crossings.threshold, mark, color=colour, markersize=4)
    axes.set(xlabel="Time in the run (s)", ylabel="Force")
    figure.legend(title="Key", loc="outside right upper")
    return figure
