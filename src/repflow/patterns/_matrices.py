"""Square matrices as users give them: arrays, lists, or data frames with labels."""

from typing import Any

import numpy as np

from repflow import _arguments as check
from repflow._labels import Names, axis_names, positions
from repflow.arrays import Array
from repflow.errors import InputError

_ROUNDING = 1e-6


def squares(name: str, value: Any, stacked: bool = False) -> tuple[Array, Names | None]:
    """A matrix, which may hold NaN, with its columns in the order of its rows; and their names."""
    matrix = check.numbers(name, value, nan=True)
    if (matrix.ndim < 2 if stacked else matrix.ndim != 2) or len(set(matrix.shape[-2:])) > 1:
        raise InputError(f"`{name}` has the shape {matrix.shape}. Give a square matrix.")
    rows, columns = axis_names(name, value, "index"), axis_names(name, value, "columns")
    if rows and columns:
        matrix = matrix[:, positions(columns, rows, f"`{name}`", "column")]
    return matrix, rows or columns


def relabelled(matrix: Array, names: Names | None) -> Any:
    """A result with the labels that its argument had."""
    if names is None:
        return matrix
    import pandas as pd

    return pd.DataFrame(matrix, list(names), list(names))


def is_rdm(matrices: Array) -> bool:
    """Whether (..., rows, columns) are symmetric with a zero diagonal, where they are known."""
    if matrices.shape[-1] != matrices.shape[-2]:
        return False
    known = np.nan_to_num(matrices)
    tolerance = _ROUNDING * np.abs(known).max(initial=0)
    faults = known - known.swapaxes(-1, -2), np.diagonal(known, axis1=-2, axis2=-1)
    return all(np.abs(fault).max(initial=0) <= tolerance for fault in faults)
