"""A subject's trials, with their presses and the intervals between them."""

from collections import Counter
from typing import Any

import numpy as np

from repflow.errors import warn
from repflow.inputs.trials import Trial, read_trials
from repflow.io.behaviour import INTERVAL_COLUMNS, PRESS_COLUMNS, TRIAL_COLUMNS
from repflow.io.tables import write_table
from repflow.workflow.job import running

Row = dict[str, Any]


def trial_row(trial: Trial) -> Row:
    row: Row = {"condition": trial.condition, "onset": trial.onset, "correct": trial.correct}
    row["events_line"] = trial.line
    if (presses := trial.presses) is not None:
        row |= {"presses": len(presses), "keys": " ".join(presses.keys).strip() or None}
        row |= {"movement_time": presses.movement_time, "pressing_rate": presses.rate}
        row["reaction_time"] = presses.times[0] - trial.onset if presses else None
    return row


def press_rows(trial: Trial) -> list[Row]:
    presses = trial.presses
    columns = zip(presses.keys, presses.times, presses.releases, strict=True) if presses else ()
    return [
        {"press": number, "key": key or None, "time": time, "release": release}
        for number, (key, time, release) in enumerate(columns, 1)
    ]


def interval_rows(trial: Trial, usual_presses: int) -> list[Row]:
    """A trial with no interval still has a row, so that its error is counted."""
    times = trial.presses.times if trial.presses else np.zeros(0)
    correct = trial.correct is not False and len(times) in (0, usual_presses)
    return [
        {"sequence": trial.condition, "position": position, "iki_ms": length, "correct": correct}
        for position, length in enumerate((1000 * np.diff(times)).round(6).tolist() or [None], 1)
    ]


def usual_counts(trials: list[Trial]) -> dict[str, int]:
    """The commonest number of presses in each condition, errors apart."""
    counts = Counter(
        (t.condition, len(t.presses)) for t in trials if t.presses and t.correct is not False
    )
    return dict(pair for pair, _ in reversed(counts.most_common()))


with running() as job:
    settings, subject = job.settings.behaviour, job.wildcards.subject
    assert settings
    found = [
        ({"subject": subject} | run, trial)
        for run in job.given["runs"]
        for trial in read_trials(run, settings, job.settings.glm.condition_column)
    ]
    found = [(run | {"trial": number}, trial) for number, (run, trial) in enumerate(found, 1)]
    marks = [trial.correct for _, trial in found if trial.correct is not None]
    if sum(marks) < len(marks) / 4:
        warn(
            f"sub-{subject}: only {sum(marks)} of {len(marks)} trials are correct. Check the keys "
            "in behaviour.required or in the conditions' names, and the force threshold."
        )
    usual = usual_counts([trial for _, trial in found])
    write_table(job.output.trials, (run | trial_row(t) for run, t in found), TRIAL_COLUMNS)
    rows = (run | row for run, t in found for row in press_rows(t))
    write_table(job.output.presses, rows, PRESS_COLUMNS)
    rows = (run | row for run, t in found for row in interval_rows(t, usual.get(t.condition, 0)))
    write_table(job.output.intervals, rows, INTERVAL_COLUMNS)
