"""From force traces to presses, and from presses to an execution's time and correctness."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True)
class Presses:
    """Presses in the order of their starts, in seconds. An unknown release is NaN."""

    times: NDArray[np.float64]
    releases: NDArray[np.float64]
    keys: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.times)

    def between(self, start: float, stop: float) -> "Presses":
        """Those that begin from `start` up to, but not at, `stop`."""
        chosen = slice(*np.searchsorted(self.times, [start, stop]))
        return Presses(self.times[chosen], self.releases[chosen], self.keys[chosen])

    @property
    def movement_time(self) -> float:
        """Seconds from the first press to the last release, or else to the last press."""
        if not len(self):
            return math.nan
        end = self.times[-1] if np.isnan(self.releases[-1]) else self.releases[-1]
        return float(end - self.times[0])

    @property
    def rate(self) -> float:
        """Presses per second: the inverse of the mean interval between their starts."""
        span = np.ptp(self.times) if len(self) else 0
        return float((len(self) - 1) / span) if span else math.nan


@dataclass(frozen=True)
class Trial:
    """`line` is its line in the events file. None means that something is not known."""

    line: int
    condition: str
    onset: float
    presses: Presses | None
    correct: bool | None


def smooth_forces(
    forces: ArrayLike, hz: float, cutoff_hz: float | None = 10
) -> NDArray[np.float64]:
    """Filter (samples, keys) with a second-order Butterworth, both ways so that it adds no delay.

    Missing samples are bridged by straight lines first; with no cutoff, that is all.
    """
    bridged = np.array(forces, dtype=float)
    for trace in bridged.T:
        known = np.flatnonzero(~np.isnan(trace))
        trace[:] = np.interp(np.arange(len(trace)), known, trace[known])
    if cutoff_hz is None:
        return bridged
    from scipy import signal

    sections = signal.butter(2, cutoff_hz, fs=hz, output="sos")
    padding = min(math.ceil(3 * hz / cutoff_hz), len(bridged) - 1)
    return signal.sosfiltfilt(sections, bridged, axis=0, padlen=padding)


def find_presses(
    forces: NDArray[np.float64],
    times: NDArray[np.float64],
    keys: Sequence[str],
    threshold: ArrayLike = 3.0,
    hysteresis: float = 0.0,
) -> Presses:
    """Every rise of a smooth force through its threshold, timed between samples.

    Parameters
    ----------
    forces : (samples, keys)
    times : (samples,), in seconds
    threshold : one force, or one for each key
    hysteresis : how far below the threshold a force must fall for a release

    A key that is down in the first sample was pressed before the recording, and does not count.
    """
    levels = np.broadcast_to(threshold, len(keys))
    found = [
        _crossings(trace, times, level, level - hysteresis)
        for trace, level in zip(forces.T, levels, strict=True)
    ]
    starts, releases = np.concatenate(found, axis=1)
    names = np.repeat(keys, [each.shape[1] for each in found])
    order = np.argsort(starts, kind="stable")
    return Presses(starts[order], releases[order], names[order])


def _crossings(
    trace: NDArray[np.float64], times: NDArray[np.float64], press: float, release: float
) -> NDArray[np.float64]:
    """(2, presses): the times of press and release."""
    decided = np.flatnonzero((trace >= press) | (trace < release))
    down = trace[decided] >= press
    if decided.size and decided[0] > 0:  # it began between the two levels, which counts as up
        decided, down = np.r_[0, decided], np.r_[False, down]
    changes = np.flatnonzero(down[1:] != down[:-1]) + 1
    after, levels = decided[changes], np.where(down[changes], press, release)
    overshoot = (trace[after] - levels) / (trace[after] - trace[after - 1])
    moments = times[after] - overshoot * (times[after] - times[after - 1])
    moments = moments[int(down[:1].any()) :]
    return np.append(moments, [np.nan] * (len(moments) % 2)).reshape(-1, 2).T
