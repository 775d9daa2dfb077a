"""Chunks in the intervals of one person's sequence, beside what shuffled intervals give."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow.behaviour.networks import ChainNetwork, Scale, chain_weights
from repflow.behaviour.practice import MIN_INTERVALS, Practice
from repflow.stats import mean_of_known

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Samples:
    """A value for each optimisation. The last four are mean intervals, NaN without any.

    `border` lie on either side of a change of chunk, and `inner` are the others; `start` follow
    such a change, and `rest` are the others.
    """

    q: NDArray[np.float64]
    chunks_per_trial: NDArray[np.float64]
    border: NDArray[np.float64]
    inner: NDArray[np.float64]
    start: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    rest: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True)
class Chunking:
    """`labels` (trials, intervals) is the best partition found; a label lasts over trials.

    `trial_q` is each trial's modularity, averaged over the optimisations. `magnitude` is its
    inverse, and is NaN for a trial whose modularity was at or below zero in any of them.
    """

    labels: NDArray[np.int64]
    trial_q: NDArray[np.float64]
    magnitude: NDArray[np.float64]
    real: Samples
    null: Samples

    @property
    def normalised_magnitude(self) -> NDArray[np.float64]:
        """Equation 3: the magnitude's departure from its mean, as a share of that mean."""
        return self.magnitude / mean_of_known(self.magnitude) - 1

    @property
    def p(self) -> float:
        """How often shuffled intervals reach the mean modularity of the real ones."""
        reached = np.count_nonzero(self.null.q >= self.real.q.mean() - _ROUNDING)
        return (1 + reached) / (1 + len(self.null.q))


def at_borders(labels: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The intervals on either side of a change of chunk."""
    changes = labels[:, 1:] != labels[:, :-1]
    borders = np.zeros(labels.shape, dtype=bool)
    borders[:, 1:] = changes
    borders[:, :-1] |= changes
    return borders


def find_chunks(
    intervals: ArrayLike,
    resolution: float = 0.9,
    coupling: float = 0.03,
    scale: Scale = "range",
    optimisations: int = 100,
    shuffles: int = 100,
    seed: int | Sequence[int] = 0,
) -> Chunking:
    """Maximise multilayer modularity, as Wymbs et al. (2012) do.

    `intervals` is (trials, intervals), in time order and without errors or outliers. Each of the
    `shuffles` reorders every trial's intervals apart, and is optimised once.
    """
    values = np.asarray(intervals, dtype=float)
    if (
        values.ndim != 2
        or not len(values)
        or values.shape[1] < MIN_INTERVALS
        or not np.isfinite(values).all()
    ):
        raise ValueError("intervals must be (trials, 3 or more), with none missing.")
    rng, null_rng = np.random.default_rng(seed).spawn(2)
    network = ChainNetwork(chain_weights(values, scale), resolution, coupling)
    partitions = [network.optimise(rng) for _ in range(optimisations)]
    real = Samples(*np.array([_describe(network, values, each) for each in partitions]).T)
    by_trial = np.array([network.trial_modularity(each) for each in partitions])
    trial_q = by_trial.mean(axis=0)
    magnitude = 1 / np.where(by_trial.min(axis=0) > _ROUNDING, trial_q, np.nan)
    null = []
    for _ in range(shuffles):
        shuffled = null_rng.permuted(values, axis=1)
        network = ChainNetwork(chain_weights(shuffled, scale), resolution, coupling)
        null.append(_describe(network, shuffled, network.optimise(null_rng)))
    best = partitions[int(real.q.argmax())]
    return Chunking(best, trial_q, magnitude, real, Samples(*np.reshape(null, (-1, 6)).T))


def _describe(
    network: ChainNetwork, intervals: NDArray[np.float64], labels: NDArray[np.int64]
) -> tuple[float, ...]:
    chunks = 1 + np.count_nonzero(np.diff(np.sort(labels, axis=1), axis=1)) / len(labels)
    borders, starts = at_borders(labels), np.diff(labels, axis=1, prepend=labels[:, :1]) != 0
    means = (mean_of_known(intervals[kind]) for kind in (borders, ~borders, starts, ~starts))
    return network.modularity(labels), chunks, *means


#: A practice, the status of each trial, and the chunks of those that were used, if any was.
Chunked = tuple[Practice, NDArray[np.object_], Chunking | None]


def chunk_practices(
    practices: Sequence[Practice],
    threads: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
    outlier_sd: float | None = 3,
    seed: int = 0,
    **options: Any,
) -> list[Chunked]:
    """`find_chunks`, with these `options`, in the usable trials of each practice.

    Each has a random stream that depends on the seed, its subject and its sequence alone.
    """

    def chunked(practice: Practice) -> Chunked:
        status = practice.statuses(outlier_sd)
        used = practice.intervals[status == "used"]
        names = [zlib.crc32(name.encode()) for name in (practice.subject, practice.sequence)]
        found = find_chunks(used, seed=[seed, *names], **options) if len(used) else None
        return practice, status, found

    results = []
    with ThreadPoolExecutor(threads) as pool:
        for result in pool.map(chunked, practices):
            results.append(result)
            progress(len(results), len(practices))
    return results
