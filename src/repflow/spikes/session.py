"""Every analysis of one recording session."""

import zlib
from dataclasses import dataclass, replace

import numpy as np

from repflow.arrays import Array, Mask
from repflow.spikes.data import Design, Session, Spikes
from repflow.spikes.decoding import (
    Decoding,
    accuracy,
    accuracy_with_other_held,
    constant_accuracy,
    decode,
    shuffled_accuracy,
)
from repflow.spikes.models import Fit, Model, constant_likelihoods, goodness_of_fit
from repflow.spikes.partition import Partition, partition_units
from repflow.spikes.realtime import Replay, replay

_FIT_PIECE_SECONDS = 0.1


@dataclass(frozen=True)
class Options:
    model: Model = "homogeneous"
    pseudocount: float = 0.5
    permutations: int = 1000
    alpha: float = 0.01
    realtime_window: float = 0.8
    seed: int = 0


@dataclass(frozen=True)
class Split:
    """Units sorted on every other correct trial, and `judged` on the remaining ones.

    `preference` (units,) is their accuracy there for the first target less that for the second.
    """

    partition: Partition
    judged: Mask
    preference: Array


@dataclass(frozen=True)
class Interleaved:
    """The first target in single- and dual-target trials, each with a model for each target."""

    single: Decoding
    dual: Decoding
    partition: Partition


@dataclass(frozen=True)
class Analysis:
    """What the trials do not allow is None.

    `unshuffled` (measures,) and `shuffled` (shuffles, measures) are accuracies of constant rates,
    as is `other_held` (shuffles, 2), for which just one target of a sequence is shuffled.
    """

    session: Session
    decoding: Decoding
    unshuffled: Array
    shuffled: Array
    other_held: Array | None
    fits: list[Fit]
    partition: Partition
    split: Split | None
    interleaved: Interleaved | None
    replay: Replay | None


def analyse_session(session: Session, options: Options, threads: int = 1) -> Analysis:
    timing, spikes, design = session.timing, session.trials.spikes, session.trials.design
    rng = np.random.default_rng([options.seed, zlib.crc32(str(session.name).encode())])
    window = timing.edges[timing.window]

    def decoded(own: Spikes, classes: Design) -> Decoding:
        return decode(own, classes, timing, options.model, options.pseudocount, threads)

    def sorted_units(own: Spikes, classes: Design) -> Partition:
        settings = options.pseudocount, options.permutations, options.alpha, threads
        return partition_units(own.counts(*window), classes, rng, *settings)

    counts, pieces = spikes.counts(*window), timing.pieces(_FIT_PIECE_SECONDS)
    partition, split, interleaved = sorted_units(spikes, design), None, None
    if design.is_dual and design.sizes.min() >= 4:
        judged = design.correct.copy()
        judged[judged] = design.select(judged).ranks() % 2 == 1
        other_half, half = replace(design, correct=design.correct & ~judged), design.select(judged)
        scores = accuracy(constant_likelihoods(counts[judged], half, options.pseudocount), half)
        split = Split(sorted_units(spikes, other_half), judged, scores[:, 1] - scores[:, 2])
    if session.single:
        single = session.single.spikes, session.single.design
        dual = decoded(spikes, design.first_only())
        interleaved = Interleaved(decoded(*single), dual, sorted_units(*single))
    fits = [
        goodness_of_fit(spikes.binned(unit, timing.edges), design, pieces, options.model)
        for unit in range(spikes.n_units)
    ]
    recorded = float(session.trials.go.min() - timing.edges[0])
    last = min(options.realtime_window, recorded)
    return Analysis(
        session,
        decoded(spikes, design),
        constant_accuracy(counts, design, options.pseudocount),
        shuffled_accuracy(counts, design, options.pseudocount, rng),
        accuracy_with_other_held(counts, design, options.pseudocount, rng)
        if design.is_dual
        else None,
        fits,
        partition,
        split,
        interleaved,
        replay(spikes, design, session.trials.go, last, options.pseudocount),
    )
