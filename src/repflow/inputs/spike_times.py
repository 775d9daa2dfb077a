"""Spike times in a table or an NWB file, put on each trial's own clock."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from repflow.arrays import Array, Indices
from repflow.errors import InputError, listed, warn
from repflow.io.nwb import Unit, is_nwb, read_nwb_units
from repflow.io.spike_trials import TrialTable, plain_name
from repflow.io.tables import Table, read_table
from repflow.ordering import natural_order
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.data import Spikes

LONGEST_TRIAL_SECONDS = 60


@dataclass(frozen=True)
class SpikeTimes:
    """`spikes.trial` is the row of the trials' table, and `zeros` the rows' time 0 in the file.

    `span` is what all trials have. `slack` is how far that may fall short of the truth, in seconds.
    """

    spikes: Spikes
    units: list[str]
    zeros: Array
    span: tuple[float, float]
    slack: float


def read_spike_times(path: Path, trials: TrialTable, settings: SpikeSettings) -> SpikeTimes:
    times = (_from_nwb if is_nwb(path) else _from_table)(path, trials, settings)
    if times.span[1] - times.span[0] > LONGEST_TRIAL_SECONDS and not settings.span:
        raise InputError(
            f"{path}: trials reach from {times.span[0]:g} to {times.span[1]:g}. Give times in "
            "seconds from each trial's own start, not in milliseconds or from the session's. If "
            "trials are that long, set spikes.span."
        )
    return times


def _from_table(path: Path, trials: TrialTable, settings: SpikeSettings) -> SpikeTimes:
    table = read_table(path, required=("trial", "unit", "time"))
    row = trial_rows(table, trials)
    names = table.text("unit", allow_missing=False)
    numbers = {name: n for n, name in enumerate(sorted(set(names), key=natural_order))}
    unit = np.array([numbers[name] for name in names])
    kept = row >= 0
    spikes = Spikes(
        row[kept], unit[kept], table.numbers("time")[kept], len(trials.names), len(numbers)
    )
    width = settings.bin_seconds
    first, last = (math.floor(round(t / width, 6)) for t in (spikes.time.min(), spikes.time.max()))
    span = first * width, (last + 1) * width
    # The first and last spikes fall short of the recording's ends by chance.
    slack = 10 * (span[1] - span[0]) / len(spikes.time)
    if "duration" in trials.table:
        shortest = float(trials.table.numbers("duration").min())
        span = span[0], min(shortest, span[1] + slack)
    return SpikeTimes(spikes, list(numbers), np.zeros(spikes.n_trials), span, slack)


def trial_rows(table: Table, trials: TrialTable) -> Indices:
    """For each row of a table, its trial's row; -1 where there is none."""
    path = table.path
    by_session = "session" in table and "session" in trials.table
    sessions = table.text("session") if by_session else [None] * len(table)
    keys = list(zip(sessions, table.text("trial", allow_missing=False), strict=True))
    rows = _rows_by_name(trials, by_session)
    found = {key: rows.get((key[0], plain_name(key[1])), -1) for key in dict.fromkeys(keys)}
    strangers = [key[1] for key, row in found.items() if row < 0]
    if len(strangers) == len(found):
        raise InputError(
            f"{path} has the trials {listed(strangers, 4)}, but {trials.table.path} has "
            f"{listed(trials.names, 4)}. Name the trials alike in both."
        )
    if strangers:
        warn(
            f"{path}: the trials {listed(strangers)} are not in {trials.table.path.name}, and are "
            "left out."
        )
    return np.array([found[key] for key in keys])


def _rows_by_name(trials: TrialTable, by_session: bool) -> dict[tuple[str | None, str], int]:
    rows: dict[tuple[str | None, str], int] = {}
    for row, (session, name) in enumerate(zip(trials.sessions, trials.names, strict=True)):
        if rows.setdefault((session if by_session else None, plain_name(name)), row) != row:
            raise InputError(
                f"{trials.table.where(row)}: trial {name} is there twice. Name each trial once, "
                "or give both tables a column 'session'."
            )
    return rows


def _from_nwb(path: Path, trials: TrialTable, settings: SpikeSettings) -> SpikeTimes:
    table, realtime = trials.table, settings.realtime
    if absent := [c for c in ("start_time", "stop_time", settings.align) if c not in table]:
        raise InputError(
            f"{table.path} has no column '{absent[0]}', which places trials on the clock of "
            f"{path.name}. Add it, or set spikes.align to one of {listed(table.columns, most=20)}."
        )
    zeros = table.numbers(settings.align)
    starts, stops = (table.numbers(column) - zeros for column in ("start_time", "stop_time"))
    # The recording goes on between trials, so a window may reach beyond them.
    window = settings.window or (starts.max(), stops.min())
    span = settings.span or (min(starts.max(), window[0]), max(stops.min(), window[1]))
    go = table.numbers(realtime.go_column) - zeros if realtime.go_column else span[1]
    reach = np.column_stack([zeros + span[0], zeros + np.maximum(span[1], go)])
    units = _observed_throughout(path, read_nwb_units(path), reach)
    parts = []
    for number, unit in enumerate(units):
        first, last = np.searchsorted(unit.times, reach + np.array([-1e-6, 1e-6])).T
        row = np.repeat(np.arange(len(zeros)), np.maximum(last - first, 0))
        index = np.arange(len(row)) - np.searchsorted(row, row) + first[row]
        parts.append((row, np.full(len(row), number), unit.times[index] - zeros[row]))
    row, unit_of, time = map(np.concatenate, zip(*parts, strict=True))
    spikes = Spikes(row, unit_of, time, len(zeros), len(units))
    return SpikeTimes(spikes, [unit.name for unit in units], zeros, span, 0)


def _observed_throughout(path: Path, units: list[Unit], periods: Array) -> list[Unit]:
    """A unit that was lost for a while would seem silent, and so tell when a trial was."""

    def covers(observed: Array) -> bool:
        begun = observed[:, 0] <= periods[:, :1] + 1e-6
        return bool((begun & (observed[:, 1] >= periods[:, 1:] - 1e-6)).any(axis=1).all())

    partial = [
        unit.name for unit in units if unit.observed is not None and not covers(unit.observed)
    ]
    if len(partial) == len(units):
        raise InputError(
            f"{path}: no unit was observed throughout every trial (obs_intervals). Narrow "
            "spikes.span and spikes.window, or give a table of fewer trials."
        )
    if partial:
        warn(f"{path}: the units {listed(partial)} were not observed in all trials: left out.")
    return [unit for unit in units if unit.name not in partial]
