"""Users' model RDMs, from tables of distances, second moments or features, or from values."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io.models import read_features, read_square
from repflow.patterns.moments import distances_from_moment
from repflow.patterns.rdms import rdm_of_values, square, upper
from repflow.pcm.models import ROUNDING, checked_moment

#: The kind of a model whose source lists (subject, kind, source).
EACH = "each"
_NEGLIGIBLE = 1e-10


def read_model_rdm(path: Path, kind: str, conditions: Sequence[str]) -> NDArray[np.float64]:
    """Squared distances, from a table whose `kind` is `rdm`, `G` or `features`."""
    if kind == "features":
        features = read_features([path], conditions)[0]
        features -= features[0].copy()  # an offset would cost precision
        table = features @ features.T
    else:
        table = read_square(path, conditions)
    if kind == "features":
        distances = distances_from_moment(table)
    elif kind == "G":
        distances = distances_from_moment(checked_moment(table, str(path)))
    else:
        distances = _checked_distances(table, path)
    if not (distances > _NEGLIGIBLE * np.abs(table).max()).any():
        raise InputError(f"{path} predicts no distance above zero. Remove this model.")
    return distances


def read_model_rdms(
    models: Iterable[tuple[str, str, Any]], conditions: Sequence[str], subject: str | None = None
) -> dict[str, Any]:
    """The RDM of each (name, kind, source).

    Where each subject has its own, that of `subject`, or else a dict of everyone's.
    """
    rdms: dict[str, Any] = {}
    for name, kind, source in models:
        if kind == EACH:
            each = read_model_rdms([own for own in source if subject in (None, own[0])], conditions)
            rdms[name] = each if subject is None else each[subject]
        elif kind in ("same", "difference"):
            values = dict(source["values"])
            rdms[name] = rdm_of_values(kind, [values[own] for own in conditions], source["period"])
            if not rdms[name].any():
                raise InputError(
                    f"The model {source['model']} predicts no distance above zero, since its "
                    "column has one value for all conditions. Remove this model."
                )
        else:
            rdms[name] = read_model_rdm(source, kind, conditions)
    return rdms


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
