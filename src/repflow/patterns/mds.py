"""Classical multidimensional scaling, optionally rotated to show chosen contrasts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow import _arguments as check
from repflow._labels import axis_names, positions
from repflow.arrays import Array
from repflow.errors import InputError
from repflow.patterns._matrices import is_rdm, squares
from repflow.patterns.moments import moment_from_distances

_NEGLIGIBLE = 1e-10


@dataclass(frozen=True)
class Scaling:
    """Coordinates (conditions, dimensions), and each dimension's share of the positive variance.

    A condition that cannot be placed is NaN; a dimension with no variance left is zero.
    """

    coordinates: Array
    explained: Array


def classical_mds(distances: Any, contrasts: Any = None, dimensions: int = 3) -> Scaling:
    """Points about their mean whose squared distances best match `distances`.

    They are the eigenvectors of the centred second moment, times the roots of its positive
    eigenvalues. Given `contrasts` (contrasts, conditions), the first axes are the principal
    axes of the points' part that lies in the span of those contrasts; the principal axes of
    what is left follow. On each axis the first condition that is clearly off centre is
    negative, so that regions of like geometry look alike.

    Parameters
    ----------
    distances : (conditions, conditions)
        Squared distances; NaN stands for what is unknown.
    contrasts : (contrasts, conditions), optional
        If both are DataFrames with labels, its columns are matched by name.
    dimensions : int

    Returns
    -------
    Scaling
        Its `coordinates` are (conditions, dimensions), in the order of the rows of `distances`.

    Examples
    --------
    >>> classical_mds([[0, 4], [4, 0]], dimensions=1).coordinates.round(6).tolist()
    [[-1.0], [1.0]]
    """
    distances, names = squares("distances", distances)
    if not is_rdm(distances):
        raise InputError("`distances` must be symmetric, with a zero diagonal.")
    dimensions = check.whole("dimensions", dimensions, least=1)
    if contrasts is not None:
        columns = axis_names("contrasts", contrasts, "columns")
        contrasts = check.numbers("contrasts", contrasts, ("contrasts", len(distances)))
        if names and columns:
            contrasts = contrasts[:, positions(columns, names, "`contrasts`", "column")]
    placed = _complete(distances)
    coordinates = np.full((len(distances), dimensions), np.nan)
    if placed.sum() < 2:
        return Scaling(coordinates, np.zeros(dimensions))
    variances, vectors = np.linalg.eigh(moment_from_distances(distances[np.ix_(placed, placed)]))
    positive = variances > _NEGLIGIBLE * np.abs(variances).max()
    points = (vectors * np.sqrt(np.abs(variances)))[:, positive][:, ::-1]
    total = np.sum(points**2)
    if contrasts is not None and total > 0 and (usable := ~contrasts[:, ~placed].any(axis=1)).any():
        points = _rotated(points, contrasts[np.ix_(usable, placed)])
    points = np.pad(points, ((0, 0), (0, dimensions)))[:, :dimensions]
    first = np.argmax(np.abs(points) > 0.3 * np.abs(points).max(axis=0), axis=0)
    coordinates[placed] = points * np.where(points[first, np.arange(dimensions)] > 0, -1, 1)
    return Scaling(coordinates, np.sum(points**2, axis=0) / (total or 1))


def contrast_matrix(contrasts: Sequence[Mapping[str, float]], conditions: Sequence[str]) -> Array:
    """A row for each `{condition: weight}` that names only these conditions."""
    rows = [
        [contrast.get(name, 0.0) for name in conditions]
        for contrast in contrasts
        if set(contrast) <= set(conditions)
    ]
    return np.reshape(rows, (len(rows), len(conditions)))


def differences_among(members: NDArray[np.bool_]) -> Array:
    """Contrasts that span all differences among the marked conditions: one for each pair."""
    indicators = np.eye(len(members))[members]
    first, second = np.triu_indices(len(indicators), 1)
    return indicators[first] - indicators[second]


def _complete(distances: Array) -> NDArray[np.bool_]:
    """The conditions left after dropping the least known, until every pair has a distance."""
    placed = np.ones(len(distances), dtype=bool)
    while (unknown := (np.isnan(distances) & placed).sum(axis=1) * placed).any():
        placed[unknown.argmax()] = False
    return placed


def _rotated(points: Array, contrasts: Array) -> Array:
    in_span = np.linalg.pinv(contrasts, rtol=_NEGLIGIBLE) @ (contrasts @ points)
    _, sizes, axes = np.linalg.svd(in_span)
    count = np.sum(sizes > _NEGLIGIBLE * np.linalg.norm(points))
    points = points @ axes.T
    rest, sizes, _ = np.linalg.svd(points[:, count:], full_matrices=False)
    return np.hstack([points[:, :count], rest * sizes])
