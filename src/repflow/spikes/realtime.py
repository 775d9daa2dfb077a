"""A decoder that is trained once and then fed spikes as they come."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from repflow.arrays import Array, Indices, Mask
from repflow.spikes.data import Design, Spikes, to_nanoseconds
from repflow.spikes.decoding import constant_accuracy, hits, posteriors
from repflow.spikes.models import class_sums, constant_likelihoods, log_rate

_PACKET_SECONDS, _LENGTH_STEP_SECONDS = 0.005, 0.05


@dataclass(frozen=True)
class Prediction:
    """The likeliest class's target or two targets, and by measure the posterior of each value."""

    targets: tuple[str, ...]
    posteriors: list[Array]


class RealTimeDecoder:
    """Homogeneous Poisson models, applied to the last `window` seconds.

    `counts` (trials, units) are the training trials' spikes in a window of that length.
    """

    def __init__(
        self, counts: Indices, design: Design, window: float = 0.8, pseudocount: float = 0.5
    ) -> None:
        if not design.sizes.all():
            raise ValueError("Training needs a correct trial of every class.")
        self.design, self.window = design, window
        expected = (class_sums(counts, design) + pseudocount) / design.sizes[:, None]
        self._weights, self._offsets = log_rate(expected), expected.sum(axis=1)
        self._units, self._times = np.empty(1024, np.int64), np.empty(1024)
        self._filled, self._forgotten = 0, -np.inf

    def push(self, units: ArrayLike, times: ArrayLike) -> None:
        """Take one spike or several, in any order. Units count from 0; times are in seconds."""
        units, times = np.atleast_1d(units), np.atleast_1d(to_nanoseconds(times))
        if units.shape != times.shape or not np.isfinite(times).all():
            raise ValueError("Each spike needs a unit and a finite time.")
        known = self._weights.shape[1]
        if units.size and (units.dtype.kind not in "iu" or units.min() < 0 or units.max() >= known):
            raise ValueError(f"Units must be whole numbers from 0 to {known - 1}.")
        if self._filled + len(times) > len(self._times):
            self._make_room(len(times))
        new = slice(self._filled, self._filled + len(times))
        self._units[new], self._times[new], self._filled = units, times, new.stop

    def _make_room(self, more: int) -> None:
        """Forget what is over two windows old, which keeps memory bounded."""
        units, times = self._units[: self._filled], self._times[: self._filled]
        self._forgotten = max(self._forgotten, times.max(initial=-np.inf) - 2 * self.window)
        recent = times >= self._forgotten
        self._filled = int(recent.sum())
        size = 2 * (self._filled + more)
        self._units, self._times = np.resize(units[recent], size), np.resize(times[recent], size)

    def decode(self, now: float) -> Prediction:
        """From the spikes with now - window <= time < now."""
        start, stop = to_nanoseconds([now - self.window, now])
        if start < self._forgotten:
            raise ValueError(f"The spikes before {self._forgotten:g} s are gone: decode sooner.")
        times = self._times[: self._filled]
        units = self._units[: self._filled][(times >= start) & (times < stop)]
        counts = np.bincount(units, minlength=self._weights.shape[1])
        probabilities = posteriors(self._weights @ counts - self._offsets, self.design)
        return Prediction(self.design.classes[probabilities[0].argmax()], probabilities)


@dataclass(frozen=True)
class Replay:
    """`trials` were replayed and `decoded` as these classes, from `window` seconds of spikes.

    `training_hits` are from leaving one out among the training trials.
    """

    window: float
    trials: Indices
    decoded: Indices
    training_hits: Mask


def replay(
    spikes: Spikes,
    design: Design,
    go: Array,
    window: float = 0.8,
    pseudocount: float = 0.5,
    trains: Mask | None = None,
    chosen: Sequence[tuple[str, ...]] | None = None,
) -> Replay | None:
    """Train on the earlier half of each class's trials, then feed the others in 5 ms packets.

    Each is decoded at its `go` time. `trains` (trials,) marks other trials to train on. One whose
    `chosen` targets are a class trains that class, even if it is an error. None if some class has
    under two trials to train on, or none is left to replay.
    """
    later = design.later_half() if trains is None else ~trains
    labels, usable = design.labels.copy(), design.correct.copy()
    for trial, targets in enumerate(chosen or ()):
        if targets in design.classes:
            labels[trial], usable[trial] = design.classes.index(targets), True
    training = Design(design.classes, labels[~later], usable[~later])
    if training.sizes.min() < 2 or not later.any():
        return None
    counts = spikes.counts(go - window, go)[~later]
    decoder = RealTimeDecoder(counts, training, window, pseudocount)
    trials, decoded = np.flatnonzero(later), []
    for place, trial in enumerate(trials.tolist()):
        own = np.flatnonzero(spikes.trial == trial)
        own = own[np.argsort(spikes.time[own])]
        own = own[(spikes.time[own] > go[trial] - 1.5 * window) & (spikes.time[own] <= go[trial])]
        now = 2.0 * window * place  # the trials follow each other on one clock
        times = spikes.time[own] - go[trial] + now
        for packet in np.split(
            np.arange(len(own)), np.flatnonzero(np.diff(times // _PACKET_SECONDS)) + 1
        ):
            decoder.push(spikes.unit[own[packet]], times[packet])
        decoded.append(design.classes.index(decoder.decode(now).targets))
    held_out = hits(constant_likelihoods(counts, training, pseudocount).sum(axis=1), training)
    return Replay(window, trials, np.array(decoded), held_out[training.correct, 0])


def accuracy_before_go(
    spikes: Spikes, design: Design, go: Array, onset: float, pseudocount: float
) -> tuple[Array, Array]:
    """Lengths of windows that end at `go`, back as far as `onset`, and the accuracy in each."""
    longest = round(float(go.min() - onset), 9)
    lengths = np.arange(longest, 1e-9, -_LENGTH_STEP_SECONDS)[::-1].round(9)
    counts = (spikes.counts(go - length, go) for length in lengths)
    return lengths, np.array([constant_accuracy(own, design, pseudocount)[0] for own in counts])
