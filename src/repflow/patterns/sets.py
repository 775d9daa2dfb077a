"""Named sets of conditions, over whose pairs distances are averaged."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

ALL = "all"

SetsSetting = Mapping[str, Sequence[str]] | Literal["by_length"]


def condition_sets(setting: SetsSetting, conditions: Sequence[str]) -> dict[str, list[str]]:
    """The members among `conditions` of `all` and then of each set that has any.

    `by_length` makes a set for each number of elements in a name: `135` is in the set `3`.
    """
    if isinstance(setting, str):
        lengths = [len(elements_of(name)) for name in conditions]
        setting = {
            str(length): [n for n, own in zip(conditions, lengths, strict=True) if own == length]
            for length in sorted(set(lengths))
        }
    sets = {name: [c for c in conditions if c in members] for name, members in setting.items()}
    return {ALL: list(conditions)} | {name: members for name, members in sets.items() if members}


def among(name: str, by_length: bool = False) -> str:
    """A set, in the middle of a sentence."""
    if by_length and name != ALL:
        return f"the conditions of {name} element{'s' * (name != '1')}"
    return "all conditions" if name == ALL else f"the '{name}' conditions"


def elements_of(name: str) -> list[str]:
    """What a name lists: `135`, `1-3-12` and `thumb+index+ring` each have three elements."""
    return (
        list(name)
        if name.isdecimal()
        else [part for part in re.split(r"[-+_,\s]+", name) if part] or [name]
    )


def pairs_within(members: Sequence[str], conditions: Sequence[str]) -> NDArray[np.bool_]:
    """(pairs,) which pairs of the RDM's upper triangle have both conditions among `members`."""
    inside = np.isin(conditions, members)
    first, second = np.triu_indices(len(conditions), 1)
    return inside[first] & inside[second]


def mean_weights(
    sets: Mapping[str, Sequence[str]], conditions: Sequence[str], usable: Sequence[str]
) -> dict[str, NDArray[np.float64]]:
    """(pairs,) weights that average each set's distances; none for a set with no usable pair."""
    known = pairs_within(usable, conditions)
    chosen = {name: known & pairs_within(members, conditions) for name, members in sets.items()}
    return {name: pairs / pairs.sum() for name, pairs in chosen.items() if pairs.any()}
