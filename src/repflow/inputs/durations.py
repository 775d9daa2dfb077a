"""Durations that are at odds with each other, within a run or between runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from repflow.errors import InputError, listed, warn
from repflow.io.events import Events
from repflow.ordering import natural_order

#: Up to this many seconds, the response has the shape of an impulse's.
_BRIEF = 0.5
_ODD_FACTOR = 10


def own_durations(events: Events, column: str) -> Events:
    """The events with the durations of `column`, where it has any."""
    table = events.table
    values = table.numbers(column, allow_missing=True)
    if (values < 0).any():
        where = table.where(int(np.argmax(values < 0)))
        raise InputError(f"{where}: the {column} is negative. Correct it, or write n/a.")
    values = np.where(np.isnan(values), events.durations, values)
    if len(values) and np.median(values) >= 300:
        warn(f"{table.path}: the {column} is taken as seconds, but looks like milliseconds.")
    if len(values) > 3 and (values > events.onsets).all():
        spread = np.ptp(events.onsets)
        if np.ptp(values - events.onsets) < spread / 4:
            warn(
                f"{table.path}: the {column} grows with the onset, as if it were the time at "
                "which each event ends. Give the seconds that each lasts."
            )
    return replace(events, durations=values)


def reconcile_durations(runs: Sequence[Events]) -> list[Events]:
    """Make impulses of the few brief events of a condition of impulses, and name other clashes.

    An impulse's estimate is a response's area and a boxcar's its height, so they do not compare.
    """
    names = np.array([name for run in runs for name in run.conditions], dtype=object)
    durations = np.concatenate([run.durations for run in runs])
    kept = np.concatenate([run.kept for run in runs])
    places = [(run, row) for run in runs for row in range(len(run.conditions))]

    def where(rows: np.ndarray) -> str:
        run, row = places[rows[0]]
        return run.table.where(row)

    impulses: list[str] = []
    boxcars: list[str] = []
    for name in sorted(set(names[kept]), key=natural_order):
        own = kept & (names == name)
        zero, timed = (np.flatnonzero(own & test) for test in (durations == 0, durations > 0))
        if zero.size >= timed.size > 0 and durations[timed].max() <= _BRIEF:
            warn(
                f"{where(timed)}: {timed.size} event(s) of {name} last up to "
                f"{durations[timed].max():g} s and its other {zero.size} have a duration of 0, "
                "so all were modelled as impulses."
            )
            durations[timed] = 0
        elif zero.size and timed.size:
            warn(
                f"{where(min(zero, timed, key=len))}: {name} mixes {zero.size} event(s) with a "
                f"duration of 0 and {timed.size} that last. Beside those, the first count for "
                "almost nothing; alone in a run, they are impulses, whose estimate has other "
                "units. Give every event of a condition a duration, or none."
            )
        elif timed.size:
            usual = float(np.median(durations[timed]))
            if odd := [row for row in timed if _is_odd(*places[row], usual)]:
                warn(
                    f"{where(np.array(odd))}: {len(odd)} event(s) of {name} have a duration such "
                    f"as {durations[odd[0]]:g} s, where {usual:g} s is usual. Check the unit."
                )
        (boxcars if durations[own].any() else impulses).append(name)
    if impulses and boxcars:
        first = np.flatnonzero(kept & (names == min(impulses, boxcars, key=len)[0]))
        warn(
            f"{where(first)}: the durations of {listed(impulses)} are 0, and those of "
            f"{listed(boxcars)} are not. Estimates of impulses and of boxcars have different "
            "units, so distances between them mean little. Give them all durations, or list one "
            "kind under glm.nuisance."
        )
    parts = np.split(durations, np.cumsum([len(run.conditions) for run in runs])[:-1])
    return [replace(run, durations=part) for run, part in zip(runs, parts, strict=True)]


def _is_odd(run: Events, row: int, usual: float) -> bool:
    """Far too short, or so long that it swallows later trials or outlasts the run's last."""
    duration, onset = run.durations[row], run.onsets[row]
    if duration <= _ODD_FACTOR * usual:
        return bool(duration < usual / _ODD_FACTOR**2)
    later = run.onsets[run.kept] > onset
    swallowed = later & (run.onsets[run.kept] < onset + duration)
    return bool(swallowed.sum() >= min(2, later.sum()))
