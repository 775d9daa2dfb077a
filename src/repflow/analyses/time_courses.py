"""Each region's mean signal around events."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from repflow._arguments import instance
from repflow.analyses._tables import frame
from repflow.arrays import AnyArray, Array, Mask
from repflow.errors import InputError
from repflow.io.positional import KEYS
from repflow.patterns import Patterns
from repflow.positional.locking import around, percent_change
from repflow.positional.subsets import ALL_VOXELS, chosen_voxels, response_z
from repflow.settings.positional import TimeCourses
from repflow.stats import mean_of_known

_COLUMNS = KEYS | {
    "subset": "all voxels or, with `positional`, those activated or suppressed in the other runs",
    "locked_to": "One `condition`; `any` with a pattern; or a `sequence`, by its first position",
    "condition": "That one condition",
    "time": "Seconds from the onset",
    "signal": "Percent signal change, from its mean up to the onset",
    "events": "The number of events in the mean",
    "position": "For a sequence, the position whose median onset is nearest to this time",
}
#: A run's onsets, by `locked_to` and `condition`.
_Locks = dict[tuple[str, str | None], Array]


@dataclass(frozen=True)
class Run:
    """One run as the first level has it.

    Attributes
    ----------
    data : (x, y, z, volumes)
    times : (volumes,) seconds at which they were sampled
    onsets, conditions : (events,) in the same seconds, and by name
    """

    data: AnyArray
    times: Array
    onsets: Array
    conditions: Sequence[str]


def time_courses(
    settings: TimeCourses,
    subject: str,
    runs: Iterable[Run],
    regions: Mapping[str, Patterns],
    positions: Mapping[str, float] | None = None,
    voxel_p: float = 0.01,
) -> pd.DataFrame:
    """Average one subject's signal in each ROI around each kind of event.

    Parameters
    ----------
    settings : TimeCourses
    subject : str
    runs : iterable of Run
        In the order in which the patterns count them from 1. One is in memory at a time.
    regions : dict of Patterns by ROI
        With their `voxels`, and each voxel's betas over its noise standard deviation.
    positions : dict by condition, optional
        Adds averages around whole sequences, also for the activated and the suppressed voxels.
    voxel_p : float
        The one-sided level that selects those.

    Returns
    -------
    DataFrame
        As `time_courses.tsv`.
    """
    (start, end), step = instance("settings", settings, TimeCourses).window, settings.step
    offsets = step * np.arange(np.ceil(start / step - 1e-9), np.floor(end / step + 1e-9) + 1)
    patterned = {name for own in regions.values() for name in own.conditions}
    samples, delays = defaultdict(list), defaultdict(list)
    for number, run in enumerate(runs, start=1):
        locks = _locks(instance("runs", run, Run), patterned, positions or {})
        for position, seconds in _delays(run, locks, positions or {}):
            delays[position].append(seconds)
        for roi, patterns in regions.items():
            if patterns.voxels is None:
                raise InputError(f"`regions['{roi}']` must have the indices of its `voxels`.")
            values = run.data[np.unravel_index(patterns.voxels, run.data.shape[:3])]
            for subset, chosen in _subsets(patterns, number, positions, voxel_p).items():
                series = percent_change(values[chosen].mean(axis=0, dtype=float))
                for lock, onsets in locks.items():
                    if subset == ALL_VOXELS or lock[0] == "sequence":
                        samples[roi, subset, *lock].append(
                            around(series, run.times, onsets, offsets)
                        )
    typical = {position: np.median(own) for position, own in delays.items()}
    marks = {int(abs(offsets - t).argmin()): f"{p:g}" for p, t in typical.items() if t <= end}
    rows = []
    for key, parts in samples.items():
        trials = np.vstack(parts)
        mean, counts = mean_of_known(trials), np.isfinite(trials).sum(axis=0)
        for index, signal in enumerate(mean - mean_of_known(mean[offsets <= 0])):
            mark = marks.get(index) if key[2] == "sequence" else None
            cells = (subject, *key, round(offsets[index], 9), signal, counts[index], mark)
            rows.append(dict(zip(_COLUMNS, cells, strict=True)))
    return frame(rows, _COLUMNS)


def _locks(run: Run, patterned: set[str], positions: Mapping[str, float]) -> _Locks:
    names, onsets = np.array(run.conditions, dtype=str), np.asarray(run.onsets, dtype=float)
    locks: _Locks = {("any", None): onsets[np.isin(names, list(patterned))]}
    locks |= {("condition", name): onsets[names == name] for name in np.unique(names).tolist()}
    if positions:
        first = [name for name, own in positions.items() if own == min(positions.values())]
        locks["sequence", None] = np.sort(onsets[np.isin(names, first)])
    return locks


def _delays(
    run: Run, locks: _Locks, positions: Mapping[str, float]
) -> Iterator[tuple[float, float]]:
    """Each item's position, and the seconds since its sequence began."""
    for onset, name in zip(run.onsets, run.conditions, strict=True):
        if name in positions and (starts := locks["sequence", None]).min(initial=np.inf) <= onset:
            yield positions[name], onset - starts[starts <= onset][-1]


def _subsets(
    patterns: Patterns, run: int, positions: Mapping[str, float] | None, voxel_p: float
) -> dict[str, Mask]:
    others = (patterns.run != run) & np.isin(patterns.condition, list(positions or ()))
    if not others.any():
        return {ALL_VOXELS: np.ones(patterns.n_voxels, dtype=bool)}
    chosen = chosen_voxels(response_z(patterns, others), voxel_p)
    return {name: voxels for name, voxels in chosen.items() if voxels.any()}
