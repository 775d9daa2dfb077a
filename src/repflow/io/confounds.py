"""Tables of confound regressors."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, warn
from repflow.io.tables import Table, column_key, read_table

# Measures of change, which the first volume cannot have.
_DIFFERENCES = re.compile(r"derivative|framewise_displacement|dvars|rmsd", re.IGNORECASE)


def is_wildcard(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def matching_columns(patterns: Iterable[str], columns: Sequence[str]) -> list[str]:
    """The patterns with each wildcard replaced by the columns that it matches, if any."""
    names = []
    for pattern in patterns:
        if is_wildcard(pattern) and pattern not in columns:
            names += [name for name in columns if _matches(name, pattern.lower())]
        else:
            names.append(pattern)
    return list(dict.fromkeys(names))


def _matches(name: str, pattern: str) -> bool:
    return fnmatchcase(name.lower(), pattern) or fnmatchcase(column_key(name), pattern)


def read_confounds(
    path: Path, patterns: Sequence[str], volumes: int, discarded: int = 0
) -> dict[str, NDArray[np.float64]]:
    """(volumes,) values by column. The table may also have rows for the discarded volumes.

    A missing value is allowed in the table's first row only, and becomes the column's mean.
    """
    table = read_table(path)
    if len(table) not in (volumes, volumes + discarded):
        either = f" ({volumes + discarded} before discarding)" if discarded else ""
        raise InputError(
            f"{path} has {len(table)} rows, but its run has {volumes} volumes{either}. "
            "Give it a row of column names and a row for each volume."
        )
    first = len(table) - volumes
    return {name: _column(table, name, first) for name in matching_columns(patterns, table.columns)}


def _column(table: Table, name: str, first: int) -> NDArray[np.float64]:
    values = table.numbers(name, allow_missing=True)
    start = max(first, 1)
    if (missing := np.isnan(values[start:])).any():
        raise InputError(
            f"{table.where(start + int(missing.argmax()))}: the confound '{name}' is missing, "
            "which only the first row may be. Fill it in, or take it out of glm.confounds.columns."
        )
    if first == 0 and np.isnan(values[0]):
        values[0] = values[1:].mean()
        if not _DIFFERENCES.search(name):
            warn(f"{table.where(0)}: the confound '{name}' is missing; its mean was used.")
    return values[first:]
