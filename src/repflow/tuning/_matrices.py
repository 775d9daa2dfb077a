"""Matrices over conditions, as users give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from repflow._arguments import labels
from repflow._labels import labelled_square, positions
from repflow.arrays import Array
from repflow.errors import InputError, listed

_ASYMMETRY = 1e-6


def distinct(name: str, value: Any) -> list[str]:
    """Names, none of them twice."""
    names = labels(name, value)
    if twice := [each for each in dict.fromkeys(names) if names.count(each) > 1]:
        raise InputError(f"`{name}` has {listed(twice)} twice. List each once.")
    return names


def square_over(name: str, value: Any, conditions: Sequence[str] | None = None) -> Array:
    """A symmetric matrix in the order of `conditions`: by its labels, if it has any."""
    matrix, names = labelled_square(name, value)
    if conditions is not None and names:
        order = positions(names, conditions, f"`{name}`")
        matrix = matrix[np.ix_(order, order)]
    elif conditions is not None and len(matrix) != len(conditions):
        raise InputError(
            f"`{name}` has {len(matrix)} rows. Give one for each of the {len(conditions)} "
            "conditions, or label them in a data frame."
        )
    if abs(matrix - matrix.T).max() > _ASYMMETRY * abs(matrix).max() or np.trace(matrix) < 0:
        raise InputError(f"`{name}` is no second moment. Give a symmetric matrix of covariances.")
    return matrix


def correlation_over(value: Any, conditions: Sequence[str] | None = None) -> Array:
    """The argument `correlation`, under which the conditions' patterns must differ."""
    matrix = square_over("correlation", value, conditions)
    if np.trace(matrix) <= matrix.sum() / len(matrix):
        raise InputError("`correlation` makes all conditions alike. Give their correlations.")
    return matrix
