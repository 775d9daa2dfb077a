"""Users' models: tables of G and of features, tables of sequences, and Python files."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow._labels import positions
from repflow.errors import InputError
from repflow.io.tables import column_key, read_matrix, read_table
from repflow.io.text import read_text

# What spreadsheets make of presses: 135.0, 1.35E+11, 5/3/2001, 2001-03-05 and 5-Mar.
_REFORMATTED = re.compile(
    r"\d+([./]\d+)+|\d[.,]\d+E\+\d+|(19|20)\d\d-\d\d-\d\d.*"
    r"|\d+-(Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)(-\d+)?",
    re.IGNORECASE,
)


def read_square(path: Path, names: Sequence[str]) -> NDArray[np.float64]:
    """The rows and columns of a table that have these names, in their order."""
    rows, columns, values = read_matrix(path, square=True)
    chosen = positions(rows, names, str(path)), positions(columns, names, str(path), "column")
    return values[np.ix_(*chosen)]


def read_features(paths: Sequence[Path], conditions: Sequence[str]) -> NDArray[np.float64]:
    """(tables, conditions, features), over the features of all tables; zero where one lacks any."""
    tables = [read_matrix(path) for path in paths]
    names = list(dict.fromkeys(name for _, columns, _ in tables for name in columns))
    _check_spelling(paths, [columns for _, columns, _ in tables])
    features = np.zeros((len(paths), len(conditions), len(names)))
    for own, path, (rows, columns, values) in zip(features, paths, tables, strict=True):
        own[:, [names.index(name) for name in columns]] = values[
            positions(rows, conditions, str(path))
        ]
    return features


def _check_spelling(paths: Sequence[Path], headers: list[list[str]]) -> None:
    """`Force` in one table and `force` in another may be one feature or two."""
    for (path, own), (other_path, others) in combinations(zip(paths, headers, strict=True), 2):
        spelt = {column_key(name): name for name in others if name not in own}
        for name in own:
            if name not in others and (other := spelt.get(column_key(name))):
                raise InputError(
                    f"{path} has the feature '{name}', and {other_path} has '{other}'. Spell them "
                    "alike if they are one feature, and rename one if they are two."
                )


def read_sequences(path: Path) -> tuple[dict[str, str], dict[str, float] | None]:
    """Each condition's presses as typed, and its executions in training if the table has them."""
    table = read_table(path, required=["condition", "presses"])
    conditions = table.text("condition", allow_missing=False)
    for row, name in enumerate(conditions):
        if conditions.index(name) < row:
            raise InputError(f"{table.where(row)}: '{name}' is listed twice. Keep one row.")
    presses = dict(zip(conditions, table.text("presses", allow_missing=False), strict=True))
    for row, typed in enumerate(presses.values()):
        if _REFORMATTED.fullmatch(typed):
            raise InputError(
                f"{table.where(row)}: the presses '{typed}' look like a number or a date that a "
                "spreadsheet made of them. Type them with spaces, as in 1 3 5."
            )
    if "training" not in table:
        return presses, None
    training = table.counts("training")
    if (training < 0).any():
        raise InputError(f"{path}: training has a negative number. Give counts of executions.")
    return presses, dict(zip(conditions, training.tolist(), strict=True))


def read_function(path: Path) -> tuple[Callable[..., Any], dict[str, float]]:
    """Run a model's Python file, for its `predict` and `START`. Its faults become `InputError`."""

    def guarded(function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except Exception as error:
            raise InputError(f"{path} raised {type(error).__name__}: {error}. Mend it.") from error

    # Run from its text, since an import would leave a cache folder among the user's files.
    defined: dict[str, Any] = {"__name__": "repflow_model", "__file__": str(path)}
    guarded(exec, guarded(compile, read_text(path), str(path), "exec"), defined)
    predict, start = defined.get("predict"), defined.get("START")
    if not callable(predict):
        raise InputError(f"{path} must define predict(theta, conditions), which returns G.")
    if not isinstance(start, Mapping) or not start:
        raise InputError(f"{path} must name its parameters, as in START = {{'gain': 0.0}}.")
    values = {str(name): guarded(float, value) for name, value in start.items()}
    return lambda *arguments: guarded(predict, *arguments), values
