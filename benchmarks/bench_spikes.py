"""The real-time decoder's latency: from handing it the last 5 ms of spikes to having both targets.

Twelve sequences, an 800 ms window, and units at 20 spikes a second. Times are the thread's CPU
time, so they leave out what the operating system gives to other programs.
"""

import time
from itertools import permutations

import numpy as np
from scipy.stats import poisson

from repflow.spikes.data import Design
from repflow.spikes.realtime import RealTimeDecoder

RATE, WINDOW, PACKET, SECONDS, REPEATS = 20, 0.8, 0.005, 30, 24


def latencies(units: int) -> np.ndarray:
    rng, design = np.random.default_rng(0), Design.of(list(permutations("udlr", 2)) * REPEATS)
    counts = rng.poisson(RATE * WINDOW, (len(design.labels), units))
    decoder = RealTimeDecoder(counts, design, WINDOW)
    times = np.sort(rng.uniform(0, SECONDS, RATE * SECONDS * units))
    sources, ends = rng.integers(units, size=len(times)), np.arange(PACKET, SECONDS, PACKET)
    cuts, taken = np.searchsorted(times, [0, *ends]), []
    for first, last, now in zip(cuts, cuts[1:], ends, strict=False):
        start = time.thread_time()
        decoder.push(sources[first:last], times[first:last])
        prediction = decoder.decode(now)
        taken.append(time.thread_time() - start)
    seen = np.bincount(sources[(times >= now - WINDOW) & (times < now)], minlength=units)
    expected = (counts.reshape(REPEATS, -1, units).sum(axis=0) + 0.5) / REPEATS
    chosen = design.labels[poisson.logpmf(seen, expected).sum(axis=1).argmax()]
    assert prediction.targets == design.classes[chosen]
    return 1000 * np.array(taken)


if __name__ == "__main__":
    for units in (100, 1000):
        median, slow, slowest = np.percentile(latencies(units), (50, 99, 100))
        print(f"{units:4} units: median {median:.3f} ms, 99% {slow:.3f} ms, most {slowest:.3f} ms")
