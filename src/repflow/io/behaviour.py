"""Our tables of trials and presses, and events files with their results added."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from repflow.errors import InputError
from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.tables import MISSING, read_table, write_table

MEASURES = {
    "correct": "1 if the presses were the required ones, and in time",
    "movement_time": "Seconds from the first press to the last release (last press, from events)",
    "pressing_rate": "Presses per second: the inverse of the mean interval",
}
_TRIAL = {
    **SUBJECT_COLUMN,
    "task": "The task",
    "session": "The session",
    "trial": "The trial, counting from 1 through all of the subject's runs",
}
TRIAL_COLUMNS = _TRIAL | {
    "run": "The run, counting from 1 across the sessions of a task",
    "condition": "The condition",
    "onset": "The event's onset, in seconds",
    "presses": "The number of presses",
    "keys": "The keys pressed, in order",
    "reaction_time": "Seconds from the onset to the first press",
    **MEASURES,
    "stem": "The run's file name, up to its suffix",
    "events_line": "The trial's line in the raw events file",
}
PRESS_COLUMNS = _TRIAL | {
    "press": "The press, counting from 1 within the trial",
    "key": "The key",
    "time": "The start of the press, in seconds from the start of the run",
    "release": "Its end",
}
INTERVAL_COLUMNS = _TRIAL | {
    "sequence": "The condition",
    "position": "The interval from this press to the next",
    "iki_ms": "Milliseconds between the starts of the two presses",
    "correct": "0 for an error, or an unjudged trial without the usual number of presses",
}
SUMMARY_COLUMNS = {
    **SUBJECT_COLUMN,
    "task": "The task",
    "condition": "The condition",
    "trials": "The number of trials",
    "percent_correct": "Of the trials that could be judged",
    "movement_time": "The mean in seconds, without error trials",
    "pressing_rate": "The mean in presses per second, without error trials",
}
PROBE_COLUMNS = {
    **SUBJECT_COLUMN,
    "task": "The task",
    "trials": "The number of trials",
    "targets": "Those in which a response was due",
    "error_rate": "Misses and false alarms, in percent of all trials",
    "miss_rate": "Targets without a response, in percent of the targets",
    "false_alarm_rate": "Other trials with a response, in percent of those",
    "response_rate": "Trials with a response, in percent of all",
}
TRACE_COLUMNS = {
    **SUBJECT_COLUMN,
    "task": "The task",
    "time": "Seconds from the event's onset",
    "force": "The mean over events and the keys that their conditions name, in the file's units",
}
PEAK_COLUMNS = {
    **SUBJECT_COLUMN,
    "task": "The task",
    "events": "The number of events that were recorded throughout the window",
    "peak": "The mean, over events and their keys, of the largest force in the window",
}
EXAMPLE_COLUMNS = {
    "stem": "The run's file name, up to its suffix",
    "key": "The key",
    "kind": "sample, or the threshold's crossing: press or release",
    "time": "Seconds from the start of the run",
    "force": "The filtered force",
    "threshold": "The key's threshold",
}
_ADDED = MEASURES | {"chunk_magnitude": "The normalised chunk magnitude"}


def write_events(
    path: Path,
    raw: Path,
    added: Mapping[int, Mapping[str, Any]],
    columns: Sequence[str],
    names: str | Sequence[str],
) -> None:
    """Copy an events table with `columns` set from `added`, which goes by the raw file's line.

    Other rows keep what they had. The column or columns `names` hold the conditions.
    """
    table = read_table(raw, required=("onset", "duration"))
    rows: list[dict[str, Any]] = table.records()
    for column in set(table.columns) - set([names] if isinstance(names, str) else names):
        with suppress(InputError):  # decimal commas would be ambiguous beside our points
            if any("," in cell for cell in table.text(column)):
                for row, value in zip(rows, table.numbers(column, True), strict=True):
                    row[column] = value
    for column in columns:
        own = table.text(column) if column in table else [MISSING] * len(table)
        for row, line, cell in zip(rows, table.lines, own, strict=True):
            row[column] = added[line].get(column) if line in added else row.get(column, cell)
    described = dict.fromkeys(table.columns, f"As in {raw.name}")
    write_table(path, rows, described | {column: _ADDED[column] for column in columns})
