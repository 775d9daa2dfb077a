"""From log likelihoods to posteriors, choices and accuracies, over time and over units."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from repflow.arrays import Array, Indices, Mask
from repflow.spikes.data import Design, Spikes, Timing
from repflow.spikes.models import Model, constant_likelihoods, held_out_likelihoods

#: The share of the full accuracy that counts as reaching it.
ENOUGH = 0.9
SHUFFLES = 200


def posteriors(likelihoods: Array, design: Design) -> list[Array]:
    """By measure, (..., values) probabilities from (..., classes) log likelihoods.

    Classes are equally likely beforehand. A target's posterior is the sum over its sequences.
    """
    weights = np.exp(likelihoods - likelihoods.max(axis=-1, keepdims=True))
    weights /= weights.sum(axis=-1, keepdims=True)
    return [weights, *(weights @ np.eye(own.max() + 1)[own] for own in design.values.T[1:])]


def choices(likelihoods: Array, design: Design) -> Indices:
    """(..., measures) the most probable value of each measure; a tie goes to the first."""
    return np.stack([own.argmax(axis=-1) for own in posteriors(likelihoods, design)], axis=-1)


def hits(likelihoods: Array, design: Design) -> Mask:
    """(trials, ..., measures) whether (trials, ..., classes) likelihoods choose rightly."""
    truth = np.expand_dims(design.values[design.labels], tuple(range(1, likelihoods.ndim - 1)))
    return choices(likelihoods, design) == truth


def accuracy(likelihoods: Array, design: Design) -> Array:
    """(..., measures) over the correct trials."""
    return hits(likelihoods, design)[design.correct].mean(axis=0)


def constant_accuracy(counts: Indices, design: Design, pseudocount: float) -> Array:
    """(measures,) of a population with constant rates, from its (trials, units) counts."""
    return accuracy(constant_likelihoods(counts, design, pseudocount).sum(axis=1), design)


def shuffled_accuracy(
    counts: Indices, design: Design, pseudocount: float, rng: np.random.Generator
) -> Array:
    """(shuffles, measures) accuracy of constant rates with the correct trials' labels shuffled."""
    counts, design = counts[design.correct], design.select(design.correct)
    shuffled = (replace(design, labels=rng.permutation(design.labels)) for _ in range(SHUFFLES))
    return np.array([constant_accuracy(counts, each, pseudocount) for each in shuffled])


def accuracy_with_other_held(
    counts: Indices, design: Design, pseudocount: float, rng: np.random.Generator
) -> Array:
    """(shuffles, 2) accuracy of each target, shuffled among trials that share the other one."""
    counts, design = counts[design.correct], design.select(design.correct)
    scores = np.empty((SHUFFLES, 2))
    for measure, other in (1, 2), (2, 1):
        shuffles = permuted_within(
            design.labels, design.values[design.labels, other], SHUFFLES, rng
        )
        scores[:, measure - 1] = [
            constant_accuracy(counts, replace(design, labels=labels), pseudocount)[measure]
            for labels in shuffles
        ]
    return scores


def permuted_within(
    labels: Indices, strata: Indices, count: int, rng: np.random.Generator
) -> Indices:
    """(count, trials) labels, each moved only among the trials of its stratum."""
    permuted = np.tile(labels, (count, 1))
    for stratum in np.unique(strata):
        permuted[:, strata == stratum] = rng.permuted(permuted[:, strata == stratum], axis=1)
    return permuted


@dataclass(frozen=True)
class Decoding:
    """Held-out log likelihoods, each (trials, n, classes).

    `by_unit` is of each unit in the analysed window; `sliding` and `growing` are of all units.
    """

    design: Design
    timing: Timing
    by_unit: Array
    sliding: Array
    growing: Array

    @cached_property
    def likelihoods(self) -> Array:
        """(trials, classes) of the population, whose units are taken to be independent."""
        return self.by_unit.sum(axis=1)

    @cached_property
    def unit_accuracy(self) -> Array:
        """(units, measures)."""
        return accuracy(self.by_unit, self.design)

    @cached_property
    def ranking(self) -> Indices:
        """The units, from the best at decoding the class to the worst."""
        return np.argsort(-self.unit_accuracy[:, 0], kind="stable")

    @cached_property
    def cumulative_accuracy(self) -> Array:
        """(units, measures) of the best unit, the best two, and so on."""
        return accuracy(self.by_unit[:, self.ranking].cumsum(axis=1), self.design)

    @property
    def units_needed(self) -> Indices:
        """By measure, the fewest of the best units that give 90% of the accuracy of all."""
        return _first_enough(self.cumulative_accuracy) + 1

    @property
    def seconds_needed(self) -> Array:
        """By measure, the shortest growing window with 90% of the accuracy of the longest."""
        lengths = np.diff(self.timing.edges[self.timing.growing]).ravel()
        return lengths[_first_enough(accuracy(self.growing, self.design))]

    def among(self, classes: Mask) -> "Decoding":
        """As if the experiment had had only these classes."""
        trials = classes[self.design.labels]
        parts = (own[trials][..., classes] for own in (self.by_unit, self.sliding, self.growing))
        return Decoding(self.design.select(trials), self.timing, *parts)


def _first_enough(accuracies: Array) -> Indices:
    return (accuracies >= math.nextafter(ENOUGH, 0) * accuracies[-1]).argmax(axis=0)


def decode(
    spikes: Spikes,
    design: Design,
    timing: Timing,
    model: Model = "homogeneous",
    pseudocount: float = 0.5,
    threads: int = 1,
) -> Decoding:
    """Decode every trial from models that were fitted to the other correct trials."""
    windows = np.vstack([timing.window, timing.sliding, timing.growing])

    def of_unit(unit: int) -> Array:
        binned = spikes.binned(unit, timing.edges)
        return held_out_likelihoods(binned, design, windows, model, pseudocount)

    by_unit = np.empty((spikes.n_trials, spikes.n_units, len(design.classes)))
    total = np.zeros((spikes.n_trials, len(windows) - 1, len(design.classes)))
    with ThreadPoolExecutor(threads) as pool:
        for unit, likelihoods in enumerate(pool.map(of_unit, range(spikes.n_units))):
            by_unit[:, unit] = likelihoods[:, 0]
            total += likelihoods[:, 1:]
    return Decoding(design, timing, by_unit, *np.split(total, [len(timing.sliding)], axis=1))
