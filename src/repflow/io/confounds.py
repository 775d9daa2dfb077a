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
_DIFFERENCES = re.compile(r"derivative|framewise_?displacement|dvars|rmsd", re.IGNORECASE)
# Today's names for the columns of fMRIPrep before 1.2, where more than case and `_` has changed.
_RENAMED = {"X": "trans_x", "Y": "trans_y", "Z": "trans_z", "RotX": "rot_x", "RotY": "rot_y"}
_RENAMED |= {"RotZ": "rot_z", "stdDVARS": "std_dvars", "non-stdDVARS": "dvars"}
_OLD_NAME = re.compile(r"WhiteMatter|GlobalSignal|FramewiseDisplacement|[at]CompCor\d+")


def _todays_name(name: str) -> str:
    if _OLD_NAME.fullmatch(name):
        return re.sub(r"(?<=[a-z])(?=[A-Z\d])", "_", name).lower()
    return _RENAMED.get(name, name)


def is_wildcard(pattern: str) -> bool:
    return any(mark in pattern for mark in "*?[")


def matching_columns(patterns: Iterable[str], columns: Sequence[str]) -> list[str]:
    """The patterns with each wildcard replaced by the columns that it matches, if any."""
    names = []
    for pattern in patterns:
        if is_wildcard(pattern) and pattern not in columns:
            names += [name for name in columns if _matches(name, pattern.lower())]
        else:
            former = [name for name in columns if _todays_name(name) == pattern]
            names.append(former[0] if former and pattern not in columns else pattern)
    return list(dict.fromkeys(names))


def _matches(name: str, pattern: str) -> bool:
    forms = name.lower(), column_key(name), _todays_name(name)
    return any(fnmatchcase(form, pattern) for form in forms)


def read_confounds(
    path: Path, patterns: Sequence[str], volumes: int, discarded: int = 0, discarded_last: int = 0
) -> dict[str, NDArray[np.float64]]:
    """(volumes,) values by column. The table may also have rows for the discarded volumes.

    A missing value is allowed in the table's first row only, and becomes the column's mean.
    A column that marks one volume is dropped if that volume is discarded, or is marked already.
    """
    table, whole = read_table(path), discarded + volumes + discarded_last
    starts = {volumes + discarded: discarded, volumes + discarded_last: 0, volumes: 0}
    if discarded == discarded_last > 0:  # such a table could be cut at either end
        del starts[volumes + discarded]
    if (first := (starts | {whole: discarded}).get(len(table))) is None:
        either = f" ({whole} before discarding)" if whole > volumes else ""
        raise InputError(
            f"{path} has {len(table)} rows, but its run has {volumes} volumes{either}. "
            "Give it a row of column names and a row for each volume."
        )
    columns, marked = {}, set()
    for name in matching_columns(patterns, table.columns):
        values = _column(table, name, first, volumes)
        spikes = np.flatnonzero(table.numbers(name, allow_missing=True))
        if len(spikes) == 1 < len(table):
            if not values.any() or spikes[0] in marked:
                continue
            marked.add(spikes[0])
        columns[name] = values
    return columns


def _column(table: Table, name: str, first: int, volumes: int) -> NDArray[np.float64]:
    values = table.numbers(name, allow_missing=True)[: first + volumes]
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
