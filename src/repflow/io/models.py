"""Users' models: tables of G and of features, tables of sequences, and Python files."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, listed
from repflow.io.tables import read_matrix, read_table
from repflow.io.text import read_text


def _positions(path: Path, side: str, present: list[str], wanted: Sequence[str]) -> list[int]:
    if absent := [name for name in wanted if name not in present]:
        spare = [name for name in present if name not in wanted]
        hint = f" It has {listed(spare)} instead." if spare else ""
        raise InputError(
            f"{path} has no {side} named {listed(absent)}.{hint} Tables are matched by name: "
            f"name a {side} for each, or choose fewer conditions in the config."
        )
    return [present.index(name) for name in wanted]


def read_square(path: Path, names: Sequence[str]) -> NDArray[np.float64]:
    """The rows and columns of a table that have these names, in their order."""
    rows, columns, values = read_matrix(path)
    chosen = _positions(path, "row", rows, names), _positions(path, "column", columns, names)
    return values[np.ix_(*chosen)]


def read_features(paths: Sequence[Path], conditions: Sequence[str]) -> NDArray[np.float64]:
    """(tables, conditions, features), over the features of all tables; zero where one lacks any."""
    tables = [read_matrix(path) for path in paths]
    names = list(dict.fromkeys(name for _, columns, _ in tables for name in columns))
    features = np.zeros((len(paths), len(conditions), len(names)))
    for own, path, (rows, columns, values) in zip(features, paths, tables, strict=True):
        own[:, [names.index(name) for name in columns]] = values[
            _positions(path, "row", rows, conditions)
        ]
    return features


def read_sequences(path: Path) -> tuple[dict[str, str], dict[str, float] | None]:
    """Each condition's presses as typed, and its executions in training if the table has them."""
    table = read_table(path, required=["condition", "presses"])
    conditions = table.text("condition", allow_missing=False)
    for row, name in enumerate(conditions):
        if conditions.index(name) < row:
            raise InputError(f"{table.where(row)}: '{name}' is listed twice. Keep one row.")
    presses = dict(zip(conditions, table.text("presses", allow_missing=False), strict=True))
    if "training" not in table:
        return presses, None
    training = table.numbers("training")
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
