"""Matrices whose rows have names, and how those names are matched to conditions."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from repflow import _arguments
from repflow.arrays import Array
from repflow.errors import InputError, listed

Names = tuple[str, ...]
_NUMBER = re.compile(r"[+-]?[0-9]+([.,][0-9]*)?(e[+-][0-9]{1,3})?")


def positions(
    given: Sequence[str], wanted: Sequence[str], what: str, side: str = "row"
) -> list[int]:
    """Where each wanted name is among those `given` to the rows or columns of `what`.

    Case and the spelling of a number (1, 01, 1.0) may differ, where that leaves just one reading.
    """
    place = {name: index for index, name in enumerate(given)}
    if len(place) < len(given):
        twice = [name for name, count in Counter(given).items() if count > 1]
        raise InputError(f"{what} has more than one {side} named {listed(twice)}. Keep one.")
    needed = dict.fromkeys(wanted)
    spare = [name for name in given if name not in needed]
    unmatched = [name for name in needed if name not in place]
    offered, asked = Counter(map(_key, given)), Counter(map(_key, needed))
    alike = {_key(name): place[name] for name in spare}
    for name in unmatched:
        if offered[key := _key(name)] == asked[key] == 1:
            place[name] = alike[key]
    if absent := [name for name in unmatched if name not in place]:
        used = {place[name] for name in needed if name in place}
        unused = [name for name in spare if place[name] not in used]
        hint = f" It has {listed(unused)} instead." if unused else ""
        raise InputError(
            f"{what} has no {side} named {listed(absent)}.{hint} Give it a {side} for each, or "
            "list fewer under the analysis's `conditions`."
        )
    return [place[name] for name in wanted]


def _key(name: str) -> str | Decimal:
    folded = unicodedata.normalize("NFC", name).strip().casefold()
    return Decimal(folded.replace(",", ".")) if _NUMBER.fullmatch(folded) else folded


def axis_names(name: str, value: Any, axis: str) -> Names | None:
    """The `index` or `columns` of a data frame; None for an array, or for pandas' own numbering."""
    if not hasattr(value, "columns") or not hasattr(value, "index"):
        return None
    names = getattr(value, axis)
    if type(names).__name__ == "RangeIndex" and (names.start, names.step) == (0, 1):
        return None
    return tuple(_arguments.labels(name, names))


def labelled_square(name: str, value: Any) -> tuple[Array, Names | None]:
    """A square matrix with its columns in the order of its rows, and their names if it has any."""
    matrix = _arguments.numbers(name, value, ("conditions", "conditions"))
    if matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"`{name}` has the shape {matrix.shape}. Give a square matrix.")
    rows, columns = axis_names(name, value, "index"), axis_names(name, value, "columns")
    if rows and columns:
        matrix = matrix[:, positions(columns, rows, f"`{name}`", "column")]
    return np.asarray(matrix), rows or columns
