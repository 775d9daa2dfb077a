"""Continuous signals that were recorded with the spikes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError, listed, warn
from repflow.inputs.spike_times import trial_rows
from repflow.io.spike_trials import TrialTable
from repflow.io.tables import column_key, read_table
from repflow.spikes.signals import amplitudes


def read_amplitudes(
    path: Path, trials: TrialTable, windows: Mapping[str, tuple[float, float]]
) -> dict[str, Array]:
    """By window, (rows of the trials' table, channels); NaN for trials that were not recorded."""
    table = read_table(path, required=("trial", "time"))
    channels = [c for c in table.columns if c and column_key(c) not in ("session", "trial", "time")]
    if not channels:
        raise InputError(f"{path} has no signal. Give a column for each, beside trial and time.")
    rows = trial_rows(table, trials)
    values = np.column_stack([table.numbers(channel) for channel in channels])
    known = rows >= 0
    rows, times, values = rows[known], table.numbers("time")[known], values[known]
    found = {}
    for name, window in windows.items():
        found[name] = amplitudes(rows, times, values, len(trials.names), window)
        lacking = np.isnan(found[name][:, 0])
        if lacking.all():
            raise InputError(
                f"{path} has samples from {times.min():g} to {times.max():g}, and none in "
                f"spikes.emg.windows.{name}. Give both in seconds, on each trial's own clock."
            )
        if partial := sorted(set(rows.tolist()) & set(np.flatnonzero(lacking).tolist())):
            names = listed(trials.names[row] for row in partial)
            warn(f"{path}: the trials {names} have no sample in the window '{name}': left out.")
    return found
