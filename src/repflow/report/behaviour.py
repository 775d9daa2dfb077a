"""The report's section on presses, movement times and errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from repflow.behaviour.performance import SetTest
from repflow.behaviour.presses import Presses
from repflow.ordering import natural_order
from repflow.report.marks import bar_with_subjects, name_ticks
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, new_figure, panels
from repflow.settings.behaviour import BehaviourSettings

_LABELS = {
    "percent_correct": "Correct (%)",
    "movement_time": "Movement time (s)",
    "pressing_rate": "Pressing rate (Hz)",
}


def behaviour_section(
    path: Path,
    by_condition: pd.DataFrame,
    by_subject: pd.DataFrame,
    tests: Sequence[SetTest],
    settings: BehaviourSettings,
) -> Section:
    """The tables are `behaviour.performance.summarise`'s, with and without the condition."""
    section = Section(path, "Behaviour")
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
            "Task": test.task,
            "Measure": _LABELS[test.measure],
            "Sets": f"{test.set_a} less {test.set_b}",
            "Difference": test.result.estimate,
            "Result": str(test.result),
        }
        for test in tests
    )
    section.table(rows, "Paired tests between sets of conditions.", "group/behaviour_tests.tsv")
    section.methods(_methods(settings))
    return section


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


def force_figure(
    times: NDArray[np.float64],
    forces: NDArray[np.float64],
    thresholds: Mapping[str, float],
    presses: Presses,
) -> Figure:
    """The forces around one trial, with a mark at each press and release."""
    figure = new_figure(7, 2.3)
    axes = figure.subplots()
    end = presses.times[0] + presses.movement_time
    shown = (times > presses.times[0] - 0.4) & (times < end + 0.4)
    for index, (key, level) in enumerate(thresholds.items()):
        colour, own = COLOURS[index % len(COLOURS)], presses.keys == key
        axes.axhline(level, color=GREY, linewidth=0.5, linestyle="--")
        axes.plot(times[shown], forces[shown, index], color=colour, label=key)
        for moments, mark in ((presses.times[own], "^"), (presses.releases[own], "v")):
            axes.plot(moments, np.full(len(moments), level), mark, color=colour, markersize=4)
    axes.set(xlabel="Time in the run (s)", ylabel="Force")
    figure.legend(title="Key", loc="outside right upper")
    return figure
