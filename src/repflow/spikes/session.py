"""Every analysis of one recording session."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from repflow.arrays import Array, Indices, Mask
from repflow.spikes.data import Design, Session, Spikes, Timing, Trials
from repflow.spikes.decoding import (
    Decoding,
    accuracy,
    accuracy_with_other_held,
    constant_accuracy,
    decode,
    shuffled_accuracy,
)
from repflow.spikes.models import Fit, Model, constant_likelihoods, goodness_of_fit
from repflow.spikes.partition import Partition, partition_by_model, partition_units, timing_p
from repflow.spikes.realtime import Replay, replay

_FIT_PIECE_SECONDS = 0.1
_TIMING_PIECES, _SHUFFLED_PIECES = 20, 5


@dataclass(frozen=True)
class Options:
    model: Model = "homogeneous"
    pseudocount: float = 0.5
    permutations: int = 1000
    alpha: float = 0.01
    realtime_window: float = 0.8
    seed: int = 0
    unit_test: Literal["model", "counts", "z"] = "model"

    @property
    def tests_timing(self) -> bool:
        return self.model == "inhomogeneous" and self.unit_test != "counts"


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
    as is `other_held` (shuffles, 2), for which just one target of a sequence is shuffled. For
    changing rates, `in_pieces` (1 + shuffles, measures) has the real accuracy and those nulls,
    with a rate for each fifth of the window.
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
    in_pieces: Array | None = None


def generator(session: Session, options: Options, *purpose: str) -> np.random.Generator:
    """A random stream that depends on the seed, the session's name and the purpose alone."""
    names = (str(session.name), *purpose)
    return np.random.default_rng([options.seed, *(zlib.crc32(name.encode()) for name in names)])


def _in_pieces(spikes: Spikes, window: Sequence[float] | Array, count: int) -> Indices:
    """(trials, units, count) spikes in equal parts of a window."""
    edges = np.linspace(window[0], window[1], count + 1)
    return np.stack([spikes.binned(unit, edges) for unit in range(spikes.n_units)], axis=1)


def permutation_p(
    spikes: Spikes,
    design: Design,
    window: Sequence[float] | Array,
    options: Options,
    rng: np.random.Generator,
) -> Array:
    """(units, targets) the p of each unit in any window, by the permutations that are set."""
    if options.tests_timing:
        return timing_p(
            _in_pieces(spikes, window, _TIMING_PIECES), design, rng, options.permutations
        )
    return partition_units(
        spikes.counts(*window), design, rng, options.pseudocount, options.permutations
    ).p


def replayed(trials: Trials, timing: Timing, options: Options) -> Replay | None:
    """The real-time decoder's replay, with no longer a window than was recorded."""
    window = min(options.realtime_window, float(trials.go.min() - timing.edges[0]))
    recorded = trials.training, trials.chosen
    return replay(trials.spikes, trials.design, trials.go, window, options.pseudocount, *recorded)


def _shuffles_in_pieces(session: Session, options: Options) -> Array:
    spikes, design, timing = session.trials.spikes, session.trials.design, session.timing
    counts = _in_pieces(spikes, timing.edges[timing.window], _SHUFFLED_PIECES)
    given = counts.reshape(len(counts), -1), design, options.pseudocount
    rng = generator(session, options, "pieces")
    null = shuffled_accuracy(*given, rng)
    if design.is_dual:
        null[:, 1:] = accuracy_with_other_held(*given, rng)
    return np.vstack([constant_accuracy(*given), null])


def analyse_session(session: Session, options: Options, threads: int = 1) -> Analysis:
    timing, spikes, design = session.timing, session.trials.spikes, session.trials.design
    rng = generator(session, options)
    window = timing.edges[timing.window]

    def decoded(own: Spikes, classes: Design) -> Decoding:
        return decode(own, classes, timing, options.model, options.pseudocount, threads)

    def sorted_units(own: Spikes, classes: Design, likelihoods: Array) -> Partition:
        if options.unit_test == "z":
            return partition_by_model(likelihoods, classes, None, options.alpha)
        if options.tests_timing:
            p = permutation_p(own, classes, window, options, rng)
            return partition_by_model(likelihoods, classes, p, options.alpha)
        settings = options.pseudocount, options.permutations, options.alpha, threads
        return partition_units(own.counts(*window), classes, rng, *settings)

    def within(trials: Mask) -> Array:
        """(those trials, units, classes) log likelihoods that owe nothing to the other trials."""
        if not options.tests_timing:
            return constant_likelihoods(counts[trials], design.select(trials), options.pseudocount)
        brief = replace(timing, sliding=timing.sliding[:0], growing=timing.growing[:0])
        own = spikes.select(np.flatnonzero(trials)), design.select(trials)
        return decode(*own, brief, options.model, options.pseudocount, threads).by_unit

    counts, pieces = spikes.counts(*window), timing.pieces(_FIT_PIECE_SECONDS)
    decoding = decoded(spikes, design)
    partition, split, interleaved = sorted_units(spikes, design, decoding.by_unit), None, None
    if design.is_dual and design.sizes.min() >= 4:
        judged = design.correct.copy()
        judged[judged] = design.select(judged).ranks() % 2 == 1
        others, likelihoods = design.correct & ~judged, decoding.by_unit.copy()
        if options.unit_test == "z":  # which, unlike permutations, rests on these accuracies
            likelihoods[others] = within(others)
        half = sorted_units(spikes, replace(design, correct=others), likelihoods)
        scores = accuracy(within(judged), design.select(judged))
        split = Split(half, judged, scores[:, 1] - scores[:, 2])
    if session.single:
        single = session.single.spikes, session.single.design
        alone, dual = decoded(*single), decoded(spikes, design.first_only())
        interleaved = Interleaved(alone, dual, sorted_units(*single, alone.by_unit))
    fits = [
        goodness_of_fit(spikes.binned(unit, timing.edges), design, pieces, options.model)
        for unit in range(spikes.n_units)
    ]
    return Analysis(
        session,
        decoding,
        constant_accuracy(counts, design, options.pseudocount),
        shuffled_accuracy(counts, design, options.pseudocount, rng),
        accuracy_with_other_held(counts, design, options.pseudocount, rng)
        if design.is_dual
        else None,
        fits,
        partition,
        split,
        interleaved,
        replayed(session.trials, timing, options),
        _shuffles_in_pieces(session, options) if options.model == "inhomogeneous" else None,
    )
