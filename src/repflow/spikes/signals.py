"""Decoding a target from continuous signals, such as the EMG of the moving arm."""

import numpy as np

from repflow.arrays import Array, Indices
from repflow.spikes.data import to_nanoseconds


def amplitudes(
    trial: Indices, time: Array, values: Array, trials: int, window: tuple[float, float]
) -> Array:
    """(trials, channels) the mean of the rectified (samples, channels) values in a window.

    NaN for a trial without a sample there.
    """
    time = to_nanoseconds(time)
    inside = (time >= window[0]) & (time < window[1])
    counts = np.bincount(trial[inside], minlength=trials).astype(float)
    sums = [np.bincount(trial[inside], np.abs(own), trials) for own in values[inside].T]
    return np.transpose(sums) / np.where(counts > 0, counts, np.nan)[:, None]


def nearest_mean_hits(features: Array, orders: Indices) -> Indices:
    """(orders,) how many trials lie nearest to their own class's mean of the other trials.

    `features` (trials, channels) are scaled without the labels, so that each row of `orders`
    (orders, trials) is treated alike.
    """
    spread = features.std(axis=0)
    features = features / np.where(spread > 0, spread, 1)
    trials, hits = np.arange(len(features)), []
    for labels in orders:
        members = np.eye(labels.max() + 1)[labels]
        sizes = members.sum(axis=0)
        distances = np.square(features[:, None] - members.T @ features / sizes[:, None]).sum(axis=2)
        distances[trials, labels] *= np.square(sizes / (sizes - 1))[labels]
        hits.append(np.count_nonzero(distances.argmin(axis=1) == labels))
    return np.array(hits)
