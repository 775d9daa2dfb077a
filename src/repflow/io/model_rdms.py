"""Users' model RDMs, from tables of distances or of second moments."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io.models import read_square
from repflow.patterns.moments import distances_from_moment

_ROUNDING = 1e-3  # of the largest entry: tables are often typed with three digits


def read_model_rdm(path: Path, kind: str, conditions: Sequence[str]) -> NDArray[np.float64]:
    """(conditions, conditions) squared distances, from a table whose `kind` is `rdm` or `G`."""
    table = read_square(path, conditions)
    tolerance = _ROUNDING * np.abs(table).max()
    if (uneven := np.argwhere(np.abs(table - table.T) > tolerance)).size:
        first, second = (conditions[index] for index in uneven[0])
        raise InputError(
            f"{path} is not symmetric: row {first}, column {second} differs from its mirror "
            "image. Fill in both halves alike."
        )
    if kind == "rdm" and np.abs(np.diag(table)).max() > tolerance:
        raise InputError(
            f"{path} is given as an rdm, but its diagonal is not zero. If it holds similarities "
            "or a second moment, give it as G."
        )
    distances = distances_from_moment(table) if kind == "G" else (table + table.T) / 2
    np.fill_diagonal(distances, 0)
    if not (distances > 0).any():
        raise InputError(
            f"{path}, read as {kind}, predicts no distance above zero. Give distances as rdm and "
            "a second moment as G."
        )
    return distances
