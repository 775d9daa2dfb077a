"""Which target each unit holds, by permutations that keep the other target in place.

Where a target never repeats, a unit that knows only the first also predicts the second, above
1/4. Exchanging labels only between trials with the same first target keeps that, and nothing
else: the mean over permutations is the unit's own chance level for the second.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.special import xlogy

from repflow.arrays import Array, Indices, Mask
from repflow.spikes.data import Design
from repflow.spikes.decoding import choices, permuted_within
from repflow.spikes.proportions import above_chance
from repflow.stats import Result

_BATCH = 128


@dataclass(frozen=True)
class Partition:
    """Each is (units, targets). `encodes` is corrected for the targets."""

    accuracy: Array
    chance: Array
    p: Array
    encodes: Mask

    @property
    def kinds(self) -> list[str]:
        """`first`, `second`, `both` or `none`; with one target, `target` or `none`."""
        return kinds_of(self.encodes)

    def only(self, target: int) -> Mask:
        """The units that encode this target and not the other."""
        return self.encodes[:, target] & (self.encodes.sum(axis=1) == 1)


def kinds_of(encodes: Mask) -> list[str]:
    """The name of each unit's row of (units, targets)."""
    dual = encodes.shape[1] == 2
    names = ("none", "first", "second", "both") if dual else ("none", "target")
    return [names[code] for code in encodes @ (1 << np.arange(1 + dual))]


def partition_units(
    counts: Indices,
    design: Design,
    rng: np.random.Generator,
    pseudocount: float = 0.5,
    permutations: int = 1000,
    alpha: float = 0.01,
    threads: int = 1,
) -> Partition:
    """Test the leave-one-out accuracy of each unit's (trials, units) counts, in correct trials."""
    counts, labels = counts[design.correct], design.labels[design.correct]
    targets = np.ascontiguousarray(design.values.T[1:] if design.is_dual else design.values.T)
    scores = []
    for index, values in enumerate(targets):
        strata = targets[1 - index][labels] if design.is_dual else np.zeros_like(labels)
        orders = np.vstack([labels, permuted_within(labels, strata, permutations, rng)])
        with ThreadPoolExecutor(threads) as pool:
            jobs = [
                pool.submit(
                    _count_hits, *np.unique(own, return_inverse=True), orders, values, pseudocount
                )
                for own in counts.T
            ]
        scores.append([job.result() for job in jobs])
    shares = np.transpose(scores) / len(labels)
    p = (shares >= shares[0]).mean(axis=0)
    return Partition(shares[0], shares[1:].mean(axis=0), p, p <= alpha / len(targets))


def timing_p(
    pieces: Indices, design: Design, rng: np.random.Generator, permutations: int = 1000
) -> Array:
    """(units, targets) p that a unit's rate over time does not depend on the target.

    `pieces` (trials, units, n) are counts in consecutive parts of the window. The statistic is the
    Poisson likelihood of a rate for each class, whole or in 2, 5 or n parts: whichever stands out
    most among the permutations.
    """
    pieces, labels = pieces[design.correct].astype(float), design.labels[design.correct]
    targets, count = design.values.T[int(design.is_dual) :], pieces.shape[2]
    cuts = [np.unique(np.arange(parts) * count // parts) for parts in (1, 2, 5, count)]
    sizes, p = design.sizes[:, None], []
    for index in range(len(targets)):
        strata = targets[1 - index][labels] if design.is_dual else np.zeros_like(labels)
        orders = np.vstack([labels, permuted_within(labels, strata, permutations, rng)])
        scores = np.empty((len(orders), pieces.shape[1], len(cuts)))
        for start in range(0, len(orders), _BATCH):
            batch = slice(start, start + _BATCH)
            members = (orders[batch, None] == np.arange(len(sizes))[:, None]).reshape(
                -1, len(labels)
            )
            for unit, sums in enumerate(members.astype(float) @ pieces.swapaxes(0, 1)):
                parts = (
                    np.add.reduceat(sums, own, axis=1).reshape(-1, len(sizes), len(own))
                    for own in cuts
                )
                scores[batch, unit] = np.transpose(
                    [xlogy(s, s / sizes).sum(axis=(1, 2)) for s in parts]
                )
        largest = ((scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-3)).max(
            axis=2
        )
        p.append((largest >= largest[0] - 1e-6).mean(axis=0))
    return np.transpose(p)


def partition_by_model(
    likelihoods: Array, design: Design, p: Array | None, alpha: float
) -> Partition:
    """Units with the accuracies of their (trials, units, classes) held-out log likelihoods.

    With `p`, chance is what their choices would score if the target were permuted as in the test.
    Without it, they get the paper's z test against the design's chance.
    """
    first = int(design.is_dual)
    chosen = choices(likelihoods[design.correct], design)[..., first:]
    truth = design.values[design.labels[design.correct], first:]
    right = chosen == truth[:, None]
    chance = np.tile(design.chance[first:], (right.shape[1], 1))
    if p is None:
        p = np.array(
            [
                [above_chance(own, level).p for own, level in zip(unit, chance[0], strict=True)]
                for unit in right.transpose(1, 2, 0)
            ]
        )
    else:
        for index, values in enumerate(truth.T):
            strata = truth[:, 1 - index] if design.is_dual else np.zeros_like(values)
            table = np.zeros((strata.max() + 1, design.values.max() + 1))
            np.add.at(table, (strata, values), 1 / np.bincount(strata)[strata])
            chance[:, index] = table[strata[:, None], chosen[..., index]].mean(axis=0)
    return Partition(right.mean(axis=0), chance, p, p <= alpha / truth.shape[1])


@njit(cache=True, nogil=True)
def _count_hits(
    levels: Indices, level_of: Indices, orders: Indices, values: Indices, pseudocount: float
) -> Indices:
    """One unit's hits under each row of labels. Its counts are `levels[level_of]`.

    Trials with the same count and class decode alike, so each such pair is decoded once.
    """
    classes, hits = len(values), np.zeros(len(orders), np.int64)
    trials = np.empty((len(levels), classes), np.int64)
    sums, sizes, logs = np.empty(classes), np.empty(classes), np.empty(classes)
    scores, weights, votes = np.empty(classes), np.empty(classes), np.empty(values.max() + 1)
    for row, labels in enumerate(orders):
        trials[:], sums[:], sizes[:] = 0, pseudocount, 0
        for trial, label in enumerate(labels):
            trials[level_of[trial], label] += 1
            sums[label] += levels[level_of[trial]]
            sizes[label] += 1
        for label in range(classes):
            logs[label] = np.log(max(sums[label] / sizes[label], 1e-300))
        for level, count in enumerate(levels):
            top = -np.inf
            for label in range(classes):
                scores[label] = count * logs[label] - sums[label] / sizes[label]
                top = max(top, scores[label])
            for label in range(classes):
                weights[label] = np.exp(scores[label] - top)
            for own in range(classes):
                if trials[level, own]:
                    without = (sums[own] - count) / (sizes[own] - 1)
                    weight = np.exp(count * np.log(max(without, 1e-300)) - without - top)
                    votes[:] = 0
                    for label in range(classes):
                        votes[values[label]] += weight if label == own else weights[label]
                    hits[row] += trials[level, own] * (votes.argmax() == values[own])
    return hits


def divergence(
    preference: Array, holds_first: Mask, rng: np.random.Generator, permutations: int = 10_000
) -> Result:
    """Whether first-target units have a larger preference for it than second-target units.

    `preference` is accuracy for the first target less that for the second, in trials that played
    no part in sorting the units. The null permutes the units between the two groups.
    """
    if holds_first.all() or not holds_first.any():
        return Result("difference", len(preference), alternative="greater")
    weights = np.where(holds_first, 1 / holds_first.sum(), -1 / (~holds_first).sum())
    observed = float(weights @ preference)
    null = rng.permuted(np.tile(weights, (permutations, 1)), axis=1) @ preference
    p = (1 + np.count_nonzero(null >= observed - 1e-12)) / (1 + permutations)
    return Result(
        "difference", len(preference), observed, p, estimate=observed, alternative="greater"
    )
