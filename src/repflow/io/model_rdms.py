"""Users' model RDMs, from tables of distances or of second moments."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io.models import read_square
from repflow.patterns.moments import distances_from_moment
from repflow.patterns.rdms import square, upper
from repflow.pcm.models import ROUNDING, checked_moment

_NEGLIGIBLE = 1e-10


def read_model_rdm(path: Path, kind: str, conditions: Sequence[str]) -> NDArray[np.float64]:
    """(conditions, conditions) squared distances, from a table whose `kind` is `rdm` or `G`."""
    table = read_square(path, conditions)
    if kind == "G":
        distances = distances_from_moment(checked_moment(table, str(path)))
    else:
        distances = _checked_distances(table, path)
    if not (distances > _NEGLIGIBLE * np.abs(table).max()).any():
        raise InputError(f"{path} predicts no distance above zero. Remove this model.")
    return distances


def read_model_rdms(
    models: Iterable[tuple[str, str, Path]], conditions: Sequence[str]
) -> dict[str, NDArray[np.float64]]:
    """`read_model_rdm` for each (name, kind, path)."""
    return {name: read_model_rdm(path, kind, conditions) for name, kind, path in models}


def _checked_distances(table: NDArray[np.float64], path: Path) -> NDArray[np.float64]:
    tolerance = ROUNDING * np.abs(table).max()
    if np.abs(table - table.T).max() > tolerance:
        raise InputError(f"{path} is not symmetric. Fill in both halves alike.")
    if np.abs(np.diag(table)).max() > tolerance:
        raise InputError(
            f"{path} is given as an rdm, but its diagonal is not zero. If it holds similarities "
            "or a second moment, give it as G."
        )
    return square(upper(table + table.T) / 2)
