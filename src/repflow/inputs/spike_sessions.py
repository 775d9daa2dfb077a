"""Spikes and trials, checked and joined into sessions."""

from collections import Counter
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError, listed, suggest, warn
from repflow.inputs.spike_times import SpikeTimes, read_spike_times
from repflow.io.spike_trials import TrialTable, read_trial_table
from repflow.ordering import natural_order
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.data import Design, Session, Spikes, Timing, Trials


def read_sessions(spikes_path: Path, trials_path: Path, settings: SpikeSettings) -> list[Session]:
    """A session for each value of the trials' `session` column, or one for all."""
    table = read_trial_table(trials_path)
    times = read_spike_times(spikes_path, table, settings)
    timing = _timing(spikes_path, times, settings)
    go = _go_times(table, times, timing, settings)
    fired = np.bincount(times.spikes.trial, minlength=len(table.names)) > 0
    if not fired.all():
        silent = listed(table.names[row] for row in np.flatnonzero(~fired))
        warn(f"{spikes_path} has no spike in the trials {silent}, which count as silent.")
    sessions = []
    for name in sorted(set(table.sessions), key=lambda each: natural_order(each or "")):
        rows = [row for row in table.order if table.sessions[row] == name]
        where = f"{trials_path}{f', session {name}' if name else ''}"
        units = np.unique(times.spikes.unit[np.isin(times.spikes.trial, rows)])
        if not units.size:
            raise InputError(f"{where}: no trial has a spike in {spikes_path}. Check the times.")
        kinds = [[row for row in rows if len(table.targets[row]) == n] for n in (2, 1)]
        usable = [kept for own in kinds if (kept := _with_enough_trials(where, table, own))]
        if not usable:
            raise InputError(
                f"{where}: decoding needs two or more targets or sequences, each with two or more "
                "correct trials. Check the columns that name them."
            )
        trials = [_trials(table, times.spikes, own, units, go) for own in usable]
        sessions.append(Session(name, [times.units[unit] for unit in units], timing, *trials))
    _check_subsets(sessions, settings)
    return sessions


def _timing(path: Path, times: SpikeTimes, settings: SpikeSettings) -> Timing:
    span = settings.span or times.span
    window = settings.window or span
    for key, asked, within, slack in (
        ("span", span, times.span, times.slack),
        ("window", window, span, 0 if settings.span else times.slack),
    ):
        if not within[0] - slack - 1e-9 <= asked[0] < asked[1] <= within[1] + slack + 1e-9:
            raise InputError(
                f"{path}: spikes.{key} is {asked[0]:g} to {asked[1]:g} s, but what every trial has "
                f"is {within[0]:g} to {within[1]:g} s. Choose a part of that, in seconds."
            )
    if settings.onset is not None and not min(span[0], window[0]) <= settings.onset < window[1]:
        raise InputError(
            f"{path}: spikes.onset is {settings.onset:g} s. Put it between the trials' start at "
            f"{span[0]:g} s and the window's end at {window[1]:g} s."
        )
    return Timing.of(window, span, settings.bin_seconds, settings.sliding_seconds, settings.onset)


def _go_times(
    table: TrialTable, times: SpikeTimes, timing: Timing, settings: SpikeSettings
) -> Array:
    if not (column := settings.realtime.go_column):
        return np.full(len(table.names), timing.edges[timing.window[1]])
    go = table.table.numbers(column) - times.zeros
    last = times.spikes.time.max(initial=timing.edges[-1]) + settings.realtime.window / 10
    for row in np.flatnonzero((go <= timing.edges[0]) | (go > last)):
        raise InputError(
            f"{table.table.where(int(row))}: {column} is {go[row]:g} s into the trial, outside the "
            "spikes. Give it in seconds, on the same clock as they are."
        )
    return go


def _with_enough_trials(where: str, table: TrialTable, rows: list[int]) -> list[int]:
    """The rows of the classes that can be left out one at a time; none unless two classes can."""
    sizes = Counter(table.targets[row] for row in rows if table.correct[row])
    enough = {targets for targets, size in sizes.items() if size >= 2}
    enough = enough if len(enough) > 1 else set()
    if dropped := sorted({table.targets[row] for row in rows} - enough):
        warn(f"{where}: {listed(map('-'.join, dropped))} have too few correct trials: left out.")
    return [row for row in rows if table.targets[row] in enough]


def _trials(
    table: TrialTable, spikes: Spikes, rows: list[int], units: np.ndarray, go: Array
) -> Trials:
    place = np.full(spikes.n_trials, -1)
    place[rows] = np.arange(len(rows))
    kept = place[spikes.trial] >= 0
    trial, unit = place[spikes.trial[kept]], np.searchsorted(units, spikes.unit[kept])
    return Trials(
        [table.names[row] for row in rows],
        Spikes(trial, unit, spikes.time[kept], len(rows), len(units)),
        Design.of([table.targets[row] for row in rows], table.correct[rows]),
        go[rows],
        table.wrong[rows],
    )


def _check_subsets(sessions: list[Session], settings: SpikeSettings) -> None:
    known = list(dict.fromkeys(name for s in sessions for name in s.trials.design.names[0]))
    for subset, members in settings.subsets.items():
        if unknown := [name for name in members if name not in known]:
            raise InputError(
                f"spikes.subsets.{subset} has '{unknown[0]}', which no trial asks for. "
                + suggest(unknown[0], known)
            )
