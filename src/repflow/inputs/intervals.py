"""Tables of the intervals between key presses."""

from collections import defaultdict
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.behaviour.practice import MIN_INTERVALS, Practice, session_order
from repflow.errors import InputError, listed, suggest, warn
from repflow.io.tables import Table, is_missing, read_table
from repflow.ordering import natural_order
from repflow.settings.behaviour import ChunkSettings

_SHORTEST_MEDIAN_MS = 10


def read_intervals(path: Path, settings: ChunkSettings) -> list[Practice]:
    """The chosen sequences of every subject, in natural order."""
    needed = ["subject", "sequence", "trial", "position"]
    table = read_table(path, required=needed)
    if settings.interval_column not in table:
        raise InputError(
            f"{path} has no column '{settings.interval_column}'. Set chunks.interval_column to "
            f"the column of intervals in milliseconds: one of {listed(table.columns, most=20)}."
        )
    present = set(table.text("sequence", allow_missing=False))
    for name in settings.sequences or ():
        if name not in present:
            raise InputError(
                f"{path} has no sequence '{name}', which chunks.sequences names. "
                + suggest(name, sorted(present))
            )
    if settings.sequences:
        table = table.select(name in settings.sequences for name in table.text("sequence"))
    practices = practices_in(table, settings)
    if not any(len(each.positions) >= MIN_INTERVALS for each in practices):
        raise InputError(
            f"{path} has no correct trial with {MIN_INTERVALS} or more intervals. Give a row for "
            "each interval of each trial."
        )
    return practices


def practices_in(table: Table, settings: ChunkSettings) -> list[Practice]:
    """Group a table's rows by subject and sequence."""
    subjects = [s.removeprefix("sub-") for s in table.text("subject", allow_missing=False)]
    trials, positions = table.integers("trial").tolist(), table.integers("position").tolist()
    sessions, correct = _sessions(table, settings), _correct(table, settings)
    # Among whole milliseconds, 1.209 may have a thousands point.
    some_whole = any(map(str.isdecimal, table.text(settings.interval_column)))
    read = table.counts if some_whole else table.numbers
    intervals = read(settings.interval_column, allow_missing=True)
    known = intervals[~np.isnan(intervals)]
    if known.size and np.median(known) < _SHORTEST_MEDIAN_MS:
        raise InputError(
            f"{table.path}: the median of '{settings.interval_column}' is {np.median(known):g}, "
            "which looks like seconds. Give milliseconds."
        )
    if negative := np.count_nonzero(known < 0):
        warn(f"{table.path}: {negative} negative interval(s) count as missing.")
        intervals[intervals < 0] = np.nan
    rows: dict[tuple[str, str], dict[tuple[str | None, int], dict[int, int]]] = defaultdict(dict)
    for row, network in enumerate(zip(subjects, table.text("sequence"), strict=True)):
        of_trial = rows[network].setdefault((sessions[row], trials[row]), {})
        if (first := of_trial.setdefault(positions[row], row)) != row:
            raise InputError(
                f"{table.where(row)} repeats the subject, sequence, trial and position of line "
                f"{table.lines[first]}. Number trials through each session, and name the column "
                "of sessions in chunks.session_column."
            )
    order = session_order(sessions)
    return [
        _practice(table, network, rows[network], order, intervals, correct)
        for network in sorted(rows, key=lambda names: tuple(map(natural_order, names)))
    ]


def _sessions(table: Table, settings: ChunkSettings) -> list[str | None]:
    column = settings.session_column or "session"
    if not settings.session_column and (
        column not in table or all(map(is_missing, table.text(column)))
    ):
        return [None] * len(table)
    return list(table.text(column, allow_missing=False))


def _correct(table: Table, settings: ChunkSettings) -> NDArray[np.bool_]:
    if settings.error_column:
        return table.numbers(settings.error_column) == 0
    return table.flags("correct") if "correct" in table else np.ones(len(table), dtype=bool)


def _practice(
    table: Table,
    network: tuple[str, str],
    rows: dict[tuple[str | None, int], dict[int, int]],
    order: list[str | None],
    intervals: NDArray[np.float64],
    correct: NDArray[np.bool_],
) -> Practice:
    keys = sorted(rows, key=lambda key: (order.index(key[0]), key[1]))
    right = np.array([correct[list(rows[key].values())].all() for key in keys])
    # A wrong trial may have extra presses, and a first press may have a row but no interval.
    positions = sorted(
        {
            position
            for key, is_right in zip(keys, right, strict=True)
            for position, row in rows[key].items()
            if is_right and not np.isnan(intervals[row])
        }
    )
    if positions and (gaps := set(range(positions[0], positions[-1])) - set(positions)):
        warn(
            f"{table.path}: subject {network[0]} has no interval at position {min(gaps)} in any "
            f"correct trial of sequence {network[1]}, so none of them is complete."
        )
        positions = sorted({*positions, min(gaps)})
    index = np.array([[rows[key].get(p, -1) for p in positions] for key in keys], dtype=int)
    values = np.where(index >= 0, intervals[index], np.nan)
    return Practice(*network, [k[0] for k in keys], [k[1] for k in keys], right, positions, values)
