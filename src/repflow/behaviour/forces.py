"""Forces in the time around events."""

from dataclasses import dataclass

import numpy as np

from repflow.arrays import Array, Mask


@dataclass(frozen=True)
class Recording:
    """A run's `forces` (samples, keys) at `times`, in seconds; `gaps` are the times it lacked.

    `keys` (events, keys) marks those that the event at each of the `onsets` concerns.
    """

    times: Array
    forces: Array
    gaps: Array
    onsets: Array
    keys: Mask


def event_forces(recording: Recording, lags: Array) -> tuple[Array, Array, Mask]:
    """Traces (n, lags) and peaks (n,), for each key of each event that was recorded throughout.

    Last, (events,) which those are. Peaks are of the samples, however coarse the lags.
    """
    times, (starts, stops) = recording.times, recording.onsets + lags[[0, -1], None]
    step = times[1] - times[0]
    whole = (starts > times[0] - step) & (stops < times[-1] + step)
    whole &= np.searchsorted(recording.gaps, starts) == np.searchsorted(recording.gaps, stops)
    traces, peaks = [], []
    for event, key in np.argwhere(recording.keys & whole[:, None]):
        first, last = np.searchsorted(times, [starts[event], stops[event]])
        near = slice(max(first - 1, 0), last + 1)
        trace = np.interp(recording.onsets[event] + lags, times[near], recording.forces[near, key])
        traces.append(trace)
        peaks.append(recording.forces[first:last, key].max(initial=trace.max()))
    return np.reshape(traces, (-1, len(lags))), np.array(peaks), whole
