"""Presses, accuracy and speed; the rates of a detection task; and mean forces."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from repflow.analyses._questions import from_t
from repflow.analyses._tables import frame, tests_frame
from repflow.analyses.findings import Question, decide, join
from repflow.arrays import Array, Mask
from repflow.behaviour.forces import Recording, event_forces
from repflow.behaviour.performance import SetTest, compare_sets, detection_rates, summarise
from repflow.behaviour.presses import Presses, Trial
from repflow.errors import InputError, warn
from repflow.io import behaviour as columns
from repflow.patterns.sets import ALL, SetsSetting, condition_sets
from repflow.settings.behaviour import ForceTrace

Row = dict[str, Any]
_TESTED = {
    "task": "The task",
    "measure": "The column of behaviour.tsv, taken over all trials of a set",
    "set_a": "A set of conditions",
    "set_b": "The set that is subtracted from it",
}
#: Each measure's claim, name and unit.
_CLAIMS = {
    "percent_correct": ("accuracy_differs", "accuracy", "percentage points"),
    "movement_time": ("time_differs", "movement time", "s"),
    "pressing_rate": ("rate_differs", "the pressing rate", "Hz"),
}
_TRACE_HZ, _MARGIN_SECONDS = 100, 0.4


def subject_behaviour(
    subject: str, runs: Iterable[tuple[Mapping[str, Any], Sequence[Trial]]]
) -> dict[str, pd.DataFrame]:
    """One subject's trials, with their presses and the intervals between them.

    Parameters
    ----------
    subject : its label
    runs : in time order, each run's `task`, `session`, `run` and `stem`, and its trials as
        `repflow.inputs.trials.read_trials` gives them

    Returns
    -------
    dict
        The tables `trials`, `presses` and `intervals`.
    """
    pairs = ((run, trial) for run, trials in runs for trial in trials)
    found = [({**run, "subject": subject, "trial": n}, t) for n, (run, t) in enumerate(pairs, 1)]
    marks = [trial.correct for _, trial in found if trial.correct is not None]
    if sum(marks) < len(marks) / 4:
        warn(
            f"sub-{subject}: only {sum(marks)} of {len(marks)} trials are correct. Check the keys "
            "in behaviour.required or in the conditions' names, and the force threshold."
        )
    usual = _usual_counts([trial for _, trial in found])
    presses = (run | row for run, t in found for row in _press_rows(t))
    gaps = (run | row for run, t in found for row in _interval_rows(t, usual.get(t.condition, 0)))
    return {
        "trials": frame((run | _trial_row(t) for run, t in found), columns.TRIAL_COLUMNS),
        "presses": frame(presses, columns.PRESS_COLUMNS),
        "intervals": frame(gaps, columns.INTERVAL_COLUMNS),
    }


def _trial_row(trial: Trial) -> Row:
    row: Row = {"condition": trial.condition, "onset": trial.onset, "correct": trial.correct}
    row["events_line"] = trial.line
    if (presses := trial.presses) is not None:
        row |= {"presses": len(presses), "keys": " ".join(presses.keys).strip() or None}
        row |= {"movement_time": presses.movement_time, "pressing_rate": presses.rate}
        row["reaction_time"] = presses.times[0] - trial.onset if presses else None
    return row


def _press_rows(trial: Trial) -> list[Row]:
    presses = trial.presses
    columns = zip(presses.keys, presses.times, presses.releases, strict=True) if presses else ()
    return [
        {"press": number, "key": key or None, "time": time, "release": release}
        for number, (key, time, release) in enumerate(columns, 1)
    ]


def _interval_rows(trial: Trial, usual_presses: int) -> list[Row]:
    """A trial with no interval still has a row, so that its error is counted."""
    times = trial.presses.times if trial.presses else np.zeros(0)
    correct = trial.correct is not False and len(times) in (0, usual_presses)
    return [
        {"sequence": trial.condition, "position": position, "iki_ms": length, "correct": correct}
        for position, length in enumerate((1000 * np.diff(times)).round(6).tolist() or [None], 1)
    ]


def _usual_counts(trials: list[Trial]) -> dict[str, int]:
    """The commonest number of presses in each condition, errors apart."""
    counts = Counter(
        (t.condition, len(t.presses)) for t in trials if t.presses and t.correct is not False
    )
    return dict(pair for pair, _ in reversed(counts.most_common()))


def group_behaviour(trials: pd.DataFrame, sets: SetsSetting) -> dict[str, pd.DataFrame]:
    """Accuracy and speed, and whether they differ between sets of conditions.

    Parameters
    ----------
    trials : the tables `trials` of `subject_behaviour`, of all subjects
    sets : the config's `distances.sets`

    Returns
    -------
    dict
        The tables `table` (by condition), `subjects`, `tests` and `findings`.
    """
    members = condition_sets(sets, sorted(set(trials.condition)))
    tests = compare_sets(trials, {name: own for name, own in members.items() if name != ALL})
    by_subject = {n: text for n, text in columns.SUMMARY_COLUMNS.items() if n != "condition"}
    return {
        name: frame(summarise(trials, list(described)[:keys]).to_dict("records"), described)
        for name, described, keys in (
            ("table", columns.SUMMARY_COLUMNS, 3),
            ("subjects", by_subject, 2),
        )
    } | set_tables(tests)


def set_tables(tests: Sequence[SetTest]) -> dict[str, pd.DataFrame]:
    """The tables `tests` and `findings` of `group_behaviour`."""
    measured = [test for test in tests if test.result.n]
    return {
        "tests": tests_frame(
            {(t.task, t.measure, t.set_a, t.set_b): t.result for t in tests}, _TESTED
        ),
        "findings": join(
            decide((_question(test) for test in measured if test.task == task), task)
            for task in dict.fromkeys(test.task for test in measured)
        ),
    }


def _question(test: SetTest) -> Question:
    (claim, what, unit), difference = _CLAIMS[test.measure], test.result.estimate
    between = f"between the sets {test.set_a} and {test.set_b}"
    return from_t(
        test.result,
        analysis="behaviour",
        claim=claim,
        set=test.set_a,
        rival=test.set_b,
        yes=f"{what.capitalize()} is {abs(difference):.2g} {unit} "
        f"{'higher' if difference > 0 else 'lower'} in set {test.set_a} than in set {test.set_b}",
        no=f"{what.capitalize()} is not shown to differ {between}",
        asks=f"{what} differs {between}",
    )


def example_forces(
    stem: str,
    times: Array,
    forces: Array,
    thresholds: Mapping[str, float],
    trials: Iterable[Presses | None],
) -> pd.DataFrame:
    """The forces (samples, keys) around the first of a run's trials that used the most keys."""
    rows = []
    if presses := max(filter(None, trials), key=lambda p: len(set(p.keys)), default=None):
        start = presses.times[0]
        shown = (
            abs(times - start - presses.movement_time / 2)
            < presses.movement_time / 2 + _MARGIN_SECONDS
        )
        for (key, level), trace in zip(thresholds.items(), forces[shown].T, strict=True):
            shared, own = {"stem": stem, "key": key, "threshold": level}, presses.keys == key
            samples = zip(times[shown], trace, strict=True)
            rows += [shared | {"kind": "sample", "time": t, "force": f} for t, f in samples]
            for kind, moments in (("press", presses.times), ("release", presses.releases)):
                rows += [shared | {"kind": kind, "time": time} for time in moments[own]]
    return frame(rows, columns.EXAMPLE_COLUMNS)


def probe_rates(runs: Iterable[tuple[str, str, Mask]]) -> pd.DataFrame:
    """Error, miss, false-alarm and response rates of a detection task.

    Parameters
    ----------
    runs : each run's subject, task, and (trials, 2) whether a response was due and was made

    Returns
    -------
    DataFrame
        A row for each subject and task, in percent.
    """
    trials = defaultdict(list)
    for subject, task, flags in runs:
        trials[subject, task].append(flags)
    rows = (
        {"subject": subject, "task": task} | detection_rates(*np.vstack(own).T)
        for (subject, task), own in trials.items()
    )
    return frame(rows, columns.PROBE_COLUMNS)


def force_traces(
    runs: Iterable[tuple[str, str, Recording]], settings: ForceTrace
) -> dict[str, pd.DataFrame]:
    """The mean force after an event, on the keys that it concerns, and its peak.

    Parameters
    ----------
    runs : each run's subject, task and recording; one is held in memory at a time
    settings : the config's `force_trace`

    Returns
    -------
    dict
        The tables `force_trace`, at 100 Hz, and `force_peaks`.
    """
    start, end = settings.window
    lags = np.linspace(start, end, max(round((end - start) * _TRACE_HZ), 1) + 1).round(9)
    totals: dict[tuple[str, str], Array] = {}
    for subject, task, recording in runs:
        traces, peaks, whole = event_forces(recording, lags)
        sums = np.r_[whole.sum(), (~whole).sum(), len(peaks), peaks.sum(), traces.sum(axis=0)]
        totals[subject, task] = totals.get((subject, task), 0) + sums
    trace_rows, peak_rows = [], []
    for (subject, task), (events, lost, count, peak, *trace) in totals.items():
        cause = "have missing samples in force_trace.window, or reach beyond the recording"
        if not events:
            raise InputError(f"sub-{subject}, task {task}: all events {cause}. Check the window.")
        if lost:
            warn(f"sub-{subject}, task {task}: {lost:g} event(s) {cause}, and were left out.")
        shared = {"subject": subject, "task": task}
        peak_rows.append(shared | {"events": int(events), "peak": peak / count})
        trace_rows += [
            shared | {"time": t, "force": f / count} for t, f in zip(lags, trace, strict=True)
        ]
    return {
        "force_trace": frame(trace_rows, columns.TRACE_COLUMNS),
        "force_peaks": frame(peak_rows, columns.PEAK_COLUMNS),
    }
