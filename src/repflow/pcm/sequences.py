"""What the order of finger presses predicts: models of G, and the first-finger contrasts.

After Yokoi, Arbuckle and Diedrichsen (2018). A sequence is its presses in order, so both "135"
and ("thumb", "ring") will do.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow import _arguments
from repflow.arrays import Array
from repflow.errors import InputError, listed
from repflow.patterns.rdms import upper
from repflow.pcm.models import moment_over
from repflow.stats import mean_of_known

Presses = Sequence[str]


class Contrast(NamedTuple):
    """Each subject's mean distance over the pairs with the same first finger, and the others."""

    same: Array
    different: Array


def is_single_finger(presses: Presses) -> bool:
    return len(set(presses)) == 1


def _checked(name: str, sequences: Any) -> list[tuple[str, ...]]:
    is_list = isinstance(sequences, Iterable) and not isinstance(sequences, str)
    checked = [_presses(name, presses) for presses in sequences] if is_list else []
    if not checked or not all(checked):
        raise InputError(f"`{name}` must be a list of sequences, each with at least one press.")
    return checked


def _presses(name: str, presses: Any) -> tuple[str, ...]:
    if isinstance(presses, str) or not isinstance(presses, Iterable):
        return tuple(_arguments.labels(name, [presses])[0])
    return tuple(_arguments.labels(name, presses))


def first_finger_moment(
    sequences: Sequence[Presses], fingers: Sequence[str], finger_moment: ArrayLike
) -> Array:
    """M F M': each sequence has the pattern of its first finger.

    Parameters
    ----------
    sequences : list
        Each one's presses, as "135", 135 or ("thumb", "ring").
    fingers : list of str
        The fingers' names. A text stands for its letters.
    finger_moment : (fingers, fingers) array or data frame
        F, the second moment of the `fingers`: in their order, or labelled.

    Returns
    -------
    (sequences, sequences) array
        G, in the order of `sequences`.
    """
    sequences = _checked("sequences", sequences)
    fingers = _presses("fingers", fingers)
    if unknown := sorted({presses[0] for presses in sequences} - set(fingers)):
        raise InputError(f"A sequence starts with {listed(unknown)}, which `fingers` lacks.")
    firsts = [fingers.index(presses[0]) for presses in sequences]
    return moment_over("finger_moment", finger_moment, fingers)[np.ix_(firsts, firsts)]


def transition_moment(
    sequences: Sequence[Presses],
    length: int,
    training: Sequence[tuple[Presses, float]] | None = None,
) -> Array:
    """M diag(f) M': each run of `length` presses has an independent pattern.

    M counts the transitions in each sequence. Their strength f is how often each occurred in
    training, and has a mean of 1.

    Parameters
    ----------
    sequences : list
        Each one's presses, as "135", 135 or ("thumb", "ring").
    length : int
        The number of presses in a transition.
    training : list of pairs, optional
        Sequences with their numbers of executions. By default the `sequences` were trained equally.

    Returns
    -------
    (sequences, sequences) array
        G, in the order of `sequences`.
    """
    sequences = _checked("sequences", sequences)
    length = _arguments.whole("length", length, least=1)
    counts = [_transitions(presses, length) for presses in sequences]
    known = sorted(set().union(*counts))
    if not known:
        raise InputError(f"No sequence has {length} presses, so none has such a transition.")
    frequency = np.zeros(len(known))
    for presses, executions in _practice(training) or [(presses, 1.0) for presses in sequences]:
        trained = _transitions(presses, length)
        frequency += executions * np.array([trained[transition] for transition in known])
    if not frequency.any():
        raise InputError(f"No transition of {length} presses was trained, so none has a pattern.")
    M = np.array([[count[transition] for transition in known] for count in counts], dtype=float)
    return (M * (frequency / frequency.mean())) @ M.T


def _practice(training: Any) -> list[tuple[Presses, float]]:
    given = training.items() if hasattr(training, "items") else [] if training is None else training
    try:
        pairs = [(presses, executions) for presses, executions in given]
    except (TypeError, ValueError):
        raise InputError("`training` must pair each sequence with its executions.") from None
    return [(_presses("training", p), _arguments.number("training", n, least=0)) for p, n in pairs]


def _transitions(presses: Presses, length: int) -> Counter[tuple[str, ...]]:
    return Counter(tuple(presses[i : i + length]) for i in range(len(presses) - length + 1))


def sequence_moment(sequences: Sequence[Presses]) -> Array:
    """Each distinct sequence has an independent pattern.

    Parameters
    ----------
    sequences : list
        Each one's presses, as "135", 135 or ("thumb", "ring").

    Returns
    -------
    (sequences, sequences) array
        G, in the order of `sequences`.
    """
    sequences = _checked("sequences", sequences)
    return np.array([[a == b for b in sequences] for a in sequences], dtype=float)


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
    """Mean distances between conditions with the same first finger, and with different ones.

    Parameters
    ----------
    distances : (..., pairs)
        The upper triangles, by rows, of RDMs in the order of `sequences`; NaN where unknown.
    sequences : list
        Each one's presses, as "135", 135 or ("thumb", "ring").

    Returns
    -------
    dict
        A `Contrast` of two arrays (...) for `finger_to_sequence` and for `between_sequences`,
        where the sequences have pairs of both kinds.
    """
    sequences = _checked("sequences", sequences)
    distances = _arguments.numbers("distances", distances, nan=True)
    pairs = len(sequences) * (len(sequences) - 1) // 2
    square = distances.shape == (3, 3) and not np.diag(distances).any()
    if distances.shape[-1:] != (pairs,) or square:
        raise InputError(
            f"`distances` has the shape {distances.shape}. Give the upper triangle of each RDM, "
            f"which for these `sequences` has {pairs} pairs."
        )
    return {
        name: Contrast(*(mean_of_known(distances[..., side], axis=-1) for side in sides))
        for name, sides in contrast_pairs(sequences).items()
    }
