"""BIDS events files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, listed, warn
from repflow.io.tables import Table, is_missing, read_table


@dataclass(frozen=True)
class Events:
    """The events that can be modelled, in seconds; `table` has their other columns, row for row."""

    onsets: NDArray[np.float64]
    durations: NDArray[np.float64]
    conditions: list[str]
    table: Table


def read_events(
    path: Path, condition_column: str = "trial_type", duration_column: str = "duration"
) -> Events:
    """Read events. Those without an onset or a condition are dropped, with a count.

    A missing duration is 0. It is counted too, unless `duration_column` has a value in its place.
    """
    table = read_table(path, required=("onset", "duration"))
    if condition_column not in table:
        raise InputError(
            f"{path} has no column '{condition_column}'. Set glm.condition_column to the column "
            f"that names the conditions: one of {listed(table.columns, most=20)}."
        )
    timed = ~np.isnan(table.numbers("onset", allow_missing=True))
    named = np.array([not is_missing(cell) for cell in table.text(condition_column)], dtype=bool)
    for dropped, column in ((~timed, "onset"), (timed & ~named, condition_column)):
        if dropped.any():
            warn(f"{path}: {dropped.sum()} event(s) with no {column} were left out.")
    table = table.select(timed & named)
    durations = table.numbers("duration", allow_missing=True)
    unknown = np.isnan(durations)
    if duration_column in table:
        unknown &= np.isnan(table.numbers(duration_column, allow_missing=True))
    if unknown.any():
        warn(f"{path}: {unknown.sum()} event(s) with no duration were given a duration of 0.")
    if (durations < 0).any():
        where = table.where(int(np.argmax(durations < 0)))
        raise InputError(f"{where}: the duration is negative. Correct it, or write n/a.")
    conditions = table.text(condition_column)
    return Events(table.numbers("onset"), np.nan_to_num(durations), conditions, table)
