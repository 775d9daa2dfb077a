"""Whether runs repeat an order of trials, which makes noise replicate as if it were a pattern."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from scipy.special import gammaincc, ndtr

from repflow.arrays import Array
from repflow.glm.algebra import orthonormal_basis, without
from repflow.glm.design import Design

_CHANCE = 5e-4
_LEAST_LIKENESS = 0.1


@dataclass(frozen=True)
class Repetition:
    """`likeness` is the mean correlation between runs of the conditions' centred time courses.

    `identical` has the groups of runs, from 0, whose conditions come in exactly one order.
    """

    repeats: bool
    likeness: float
    identical: list[list[int]]


def order_repetition(designs: Sequence[Design]) -> Repetition:
    """Compare the runs in time, and trial by trial, which is blind to jitter.

    Orders repeat if all are the same, or if they are more alike than random ones would be.
    """
    orders = [_order(design) for design in designs]
    used = [run for run, order in enumerate(orders) if len(set(order)) > 1]
    if len(used) < 2:
        return Repetition(False, 0.0, [])
    groups = [[r for r in used if orders[r] == own] for own in dict.fromkeys(orders)]
    identical = [group for group in groups if len(group) > 1]
    in_time, time_spread = _likeness([_regressors(designs[run]) for run in used])
    by_trial, trial_spread = _likeness([_indicators(orders[run]) for run in used])
    # Where trials fill fixed slots, time holds no more chances to differ than the slots do.
    measures = (in_time, max(time_spread, trial_spread)), (by_trial, trial_spread)
    alike = any(
        r >= _LEAST_LIKENESS and _chance(r, spread, len(used)) < _CHANCE for r, spread in measures
    )
    # Orders that cancel each other, as in a Latin square, may be used twice.
    balanced = by_trial < -0.5 / (len(used) - 1)
    copied = not balanced and _log_chance_of_copies([orders[r] for r in used]) < math.log(_CHANCE)
    return Repetition(alike or copied or identical == [used], in_time, identical)


def _order(design: Design) -> tuple[str, ...]:
    estimated = {each.name for each in design.regressors if each.kind == "condition"}
    events = [
        (onset, condition.name)
        for condition in design.conditions
        if condition.name in estimated
        for onset in np.ravel(condition.onsets).tolist()
        if onset < design.volumes * design.tr
    ]
    return tuple(name for _, name in sorted(events))


def _regressors(design: Design) -> dict[str, Array]:
    columns = zip(design.regressors, design.matrix.T, strict=True)
    return {each.name: column / each.height for each, column in columns if each.kind == "condition"}


def _indicators(order: Sequence[str]) -> dict[str, Array]:
    return {name: (np.array(order) == name).astype(float) for name in set(order)}


def _likeness(runs: Sequence[dict[str, Array]]) -> tuple[float, float]:
    """The mean correlation over pairs of runs, and the SD of one pair's if unrelated."""
    names = {name: index for index, name in enumerate(sorted({n for run in runs for n in run}))}
    length = max(len(column) for run in runs for column in run.values())
    courses = np.zeros((len(runs), len(names), length))
    for course, run in zip(courses, runs, strict=True):
        columns = np.column_stack(list(run.values()))
        # The slots of the trials may be the same in every run; only who fills them counts.
        slots = orthonormal_basis(np.column_stack([np.ones(len(columns)), columns.sum(axis=1)]))
        centred = without(slots, columns)
        course[[names[n] for n in run], : len(columns)] = centred.T / (np.linalg.norm(centred) or 1)
    spectra = np.fft.rfft(courses).transpose(2, 0, 1)
    first, second = np.triu_indices(len(runs), 1)
    by_lag = np.fft.irfft((spectra @ spectra.conj().mT)[:, first, second], length, axis=0)
    # Runs that are turned against each other in time show how far chance goes.
    return float(by_lag[0].mean()), math.sqrt(np.square(by_lag).mean())


def _chance(likeness: float, spread: float, runs: int) -> float:
    pairs = math.comb(runs, 2)
    z = likeness * math.sqrt(pairs) / spread
    if runs == 2:
        return float(ndtr(-z))
    # Pairs share runs, which skews their mean: a gamma distribution with that third moment.
    shape = (2 * pairs**1.5 / (6 * math.comb(runs, 3) * spread)) ** 2
    return float(gammaincc(shape, shape + z * math.sqrt(shape)))


def _log_chance_of_copies(orders: Sequence[tuple[str, ...]]) -> float:
    """A bound on the chance that random orders hold as few distinct ones as these."""
    counts = Counter(orders)
    copies = len(orders) - len(counts)
    groupings = math.comb(len(orders), copies) * min(len(counts), len(orders) / 2) ** copies
    return math.log(groupings) - sum((n - 1) * _log_arrangements(o) for o, n in counts.items())


def _log_arrangements(order: tuple[str, ...]) -> float:
    """How many such orders there are, at least, if blocks and rounds of conditions stay whole."""
    blocks, kinds = [len(list(block)) for _, block in groupby(order)], len(set(order))
    of_names = math.lgamma(kinds + 1) + (len(blocks) / kinds - 1) * math.lgamma(kinds)
    of_lengths = math.lgamma(len(blocks) + 1) - sum(
        math.lgamma(count + 1) for count in Counter(blocks).values()
    )
    return of_names + of_lengths
