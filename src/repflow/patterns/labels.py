"""Matching the names on users' matrices to the conditions of their data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from repflow import _arguments as check
from repflow.arrays import Array
from repflow.errors import InputError, listed, warn

_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def matched(names: Sequence[str], wanted: Sequence[str]) -> list[int | None]:
    """Each wanted name's position among `names`, or None.

    Case and the spelling of a number (1, 01, 1.0) may differ, unless either list has another
    name that could be meant.
    """
    exact = {name: index for index, name in enumerate(names)}
    keys, wanted_keys = [_key(name) for name in names], [_key(name) for name in wanted]
    ours, theirs = Counter(wanted_keys), Counter(keys)
    alike = {key: index for index, key in enumerate(keys) if ours[key] == theirs[key] == 1}
    return [exact.get(name, alike.get(key)) for name, key in zip(wanted, wanted_keys, strict=True)]


def _key(name: str) -> Hashable:
    plain = unicodedata.normalize("NFC", name.strip()).casefold()
    return Decimal(plain) if _NUMBER.fullmatch(plain) else plain


def labels_of(name: str, value: Any) -> tuple[list[str], list[str]] | None:
    """A data frame's row and column names; None for anything that has only positions.

    The names of one side serve for both if the other side has none.
    """
    if not hasattr(value, "columns"):
        return None
    sides = [
        check.labels(name, side)
        for side in (value.index, value.columns)
        if not (type(side).__name__ == "RangeIndex" and (side.start, side.step) == (0, 1))
    ]
    if len(sides) == 2 or not sides:
        return (sides[0], sides[1]) if sides else None
    numbered = [str(index) for index in range(len(sides[0]))]
    if set(sides[0]) == set(numbered):  # the conditions are 0, 1, ..., so positions are names
        return check.labels(name, value.index), check.labels(name, value.columns)
    return sides[0], sides[0]


def labelled_square(name: str, value: Any, conditions: Sequence[str], nan: bool = False) -> Array:
    """The argument `name` as (conditions, conditions): by its labels, or else as it stands."""
    if (sides := labels_of(name, value)) is None:
        return check.numbers(name, value, (len(conditions), len(conditions)), nan)
    values = check.numbers(name, value, (len(sides[0]), len(sides[1])), nan=True)
    rows, columns = (positions(name, side, conditions) for side in sides)
    return check.numbers(name, values[np.ix_(rows, columns)], nan=nan)


def positions(name: str, names: Sequence[str], conditions: Sequence[str]) -> list[int]:
    """Where each condition is among the labels of the argument `name`."""
    if twice := [label for label, count in Counter(names).items() if count > 1]:
        raise InputError(f"`{name}` has the label {listed(twice)} twice. Give each once.")
    found = matched(names, conditions)
    if absent := [each for each, index in zip(conditions, found, strict=True) if index is None]:
        raise InputError(
            f"`{name}` lacks the condition {listed(absent)}; it has {listed(names)}. "
            "Label it with the names of the conditions."
        )
    return [index for index in found if index is not None]


def warn_if_unsorted(name: str, as_they_came: Sequence[str], conditions: Sequence[str]) -> None:
    """For a matrix without labels, whose maker may have had the rows' order in mind."""
    if list(dict.fromkeys(as_they_came)) != list(conditions):
        warn(
            f"`{name}` has no labels, so it is read in the order {listed(conditions)}, although "
            "the conditions came in another. Give it as a DataFrame labelled with the conditions."
        )
