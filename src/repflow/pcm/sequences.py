"""What the order of finger presses predicts: models of G, and the first-finger contrasts.

After Yokoi, Arbuckle and Diedrichsen (2018). A sequence is its presses in order, so both "135"
and ("thumb", "ring") will do.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow.arrays import Array
from repflow.errors import InputError, listed
from repflow.patterns.rdms import upper
from repflow.stats import mean_of_known

Presses = Sequence[str]


class Contrast(NamedTuple):
    """Each subject's mean distance over the pairs with the same first finger, and the others."""

    same: Array
    different: Array


def is_single_finger(presses: Presses) -> bool:
    return len(set(presses)) == 1


def first_finger_moment(
    sequences: Sequence[Presses], fingers: Sequence[str], finger_moment: ArrayLike
) -> Array:
    """M G M': each sequence has the pattern of its first finger. G is that of `fingers`."""
    if unknown := sorted({presses[0] for presses in sequences} - set(fingers)):
        raise InputError(f"A sequence starts with {listed(unknown)}, which the fingers' G lacks.")
    firsts = [list(fingers).index(presses[0]) for presses in sequences]
    return np.asarray(finger_moment, dtype=float)[np.ix_(firsts, firsts)]


def transition_moment(
    sequences: Sequence[Presses],
    length: int,
    training: Sequence[tuple[Presses, float]] | None = None,
) -> Array:
    """M diag(f) M': each run of `length` presses has an independent pattern.

    M counts the transitions in each sequence. Their strength f is how often each occurred in
    `training`, which pairs sequences with their number of executions, and has a mean of 1.
    By default the `sequences` were trained equally.
    """
    counts = [_transitions(presses, length) for presses in sequences]
    known = sorted(set().union(*counts))
    if not known:
        raise InputError(f"No sequence has {length} presses, so none has such a transition.")
    frequency = np.zeros(len(known))
    for presses, executions in training or [(presses, 1.0) for presses in sequences]:
        trained = _transitions(presses, length)
        frequency += executions * np.array([trained[transition] for transition in known])
    if not frequency.any():
        raise InputError(f"No transition of {length} presses was trained, so none has a pattern.")
    M = np.array([[count[transition] for transition in known] for count in counts], dtype=float)
    return (M * (frequency / frequency.mean())) @ M.T


def _transitions(presses: Presses, length: int) -> Counter[tuple[str, ...]]:
    return Counter(tuple(presses[i : i + length]) for i in range(len(presses) - length + 1))


def sequence_moment(sequences: Sequence[Presses]) -> Array:
    """Each distinct sequence has an independent pattern."""
    return np.array([[tuple(a) == tuple(b) for b in sequences] for a in sequences], dtype=float)


def contrast_pairs(
    sequences: Sequence[Presses],
) -> dict[str, tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
    """The pairs of an RDM with the same and another first finger, for each contrast that has both.

    `finger_to_sequence` pairs a single finger, if any sequence starts with it, with the
    multi-finger sequences. `between_sequences` pairs those with each other.
    """
    firsts = np.array([presses[0] for presses in sequences])
    single = np.array([is_single_finger(presses) for presses in sequences], dtype=bool)
    across = np.outer(single & np.isin(firsts, firsts[~single]), ~single)
    among = {
        "finger_to_sequence": upper(across | across.T),
        "between_sequences": upper(np.outer(~single, ~single) & (sequence_moment(sequences) == 0)),
    }
    same = upper(firsts[:, None] == firsts)
    split = {name: (pairs & same, pairs & ~same) for name, pairs in among.items()}
    return {name: sides for name, sides in split.items() if all(side.any() for side in sides)}


def first_finger_contrasts(distances: Array, sequences: Sequence[Presses]) -> dict[str, Contrast]:
    """The contrasts of `contrast_pairs`, from RDMs (..., pairs) that are NaN where unknown."""
    return {
        name: Contrast(*(mean_of_known(distances[..., side], axis=-1) for side in sides))
        for name, sides in contrast_pairs(sequences).items()
    }
