"""A subject's trials of a sequence, in time order, and which of them can show chunks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from repflow.ordering import natural_order

MIN_INTERVALS = 3
_ROUNDING = 1e-9
Name = TypeVar("Name", bound=str | None)


@dataclass(frozen=True)
class Practice:
    """`intervals` is (trials, positions), in ms, with NaN where one is missing."""

    subject: str
    sequence: str
    sessions: list[str | None]
    trials: list[int]
    correct: NDArray[np.bool_]
    positions: list[int]
    intervals: NDArray[np.float64]

    def statuses(self, outlier_sd: float | None = 3) -> NDArray[np.object_]:
        """For each trial `used`, or else `error`, `short`, `incomplete` or `outlier`."""
        status = np.full(len(self.trials), "used", dtype=object)
        status[np.isnan(self.intervals).any(axis=1)] = "incomplete"
        if len(self.positions) < MIN_INTERVALS:
            status[:] = "short"
        status[~self.correct] = "error"
        if outlier_sd:
            complete = np.flatnonzero(status == "used")
            status[complete[outlying_trials(self.intervals[complete], outlier_sd)]] = "outlier"
        return status


def outlying_trials(intervals: NDArray[np.float64], sds: float = 3) -> NDArray[np.bool_]:
    """The trials with an interval more than `sds` sample SDs from its position's mean."""
    if len(intervals) < 2:
        return np.zeros(len(intervals), dtype=bool)
    limits = sds * intervals.std(axis=0, ddof=1) + _ROUNDING * intervals.max()
    return (np.abs(intervals - intervals.mean(axis=0)) > limits).any(axis=1)


def session_order(sessions: Iterable[Name]) -> list[Name]:
    """By number where names differ only in that; `pre` and `post` stay in the order given."""
    names = list(dict.fromkeys(sessions))
    if len({re.sub(r"\d+", "0", str(name)) for name in names}) > 1:
        return names
    return sorted(names, key=lambda name: natural_order(str(name)))
