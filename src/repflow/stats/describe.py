"""Means that leave out what is not known."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repflow._arguments import numbers, whole
from repflow.arrays import AnyArray


def mean_of_known(values: ArrayLike, axis: int = 0) -> Any:
    """The mean of the finite values.

    Parameters
    ----------
    values : array of any shape
    axis : int
        The axis that is averaged over.

    Returns
    -------
    float or array
        Without that axis; NaN, without a warning, where no value is finite.
    """
    return _mean(*_checked(values, axis))


def mean_and_error(values: ArrayLike, axis: int = 0) -> tuple[Any, Any]:
    """The mean of the finite values, and its standard error.

    Parameters
    ----------
    values : array of any shape
    axis : int
        The axis that is averaged over.

    Returns
    -------
    mean, error : float or array
        Without that axis. The mean takes one finite value and the error two; else they are NaN.

    Examples
    --------
    >>> [float(number) for number in mean_and_error([1, 3, float("nan")])]
    [2.0, 1.0]
    """
    array, axis = _checked(values, axis)
    mean, count = _mean(array, axis), np.isfinite(array).sum(axis=axis)
    spread = _mean(np.square(array - np.expand_dims(mean, axis)), axis)
    return mean, np.sqrt(spread / np.where(count > 1, count - 1, np.nan))


def _checked(values: ArrayLike, axis: int) -> tuple[AnyArray, int]:
    array = np.atleast_1d(numbers("values", values, nan=True, dtype=None))
    return array, whole("axis", axis, -array.ndim, array.ndim - 1)


def _mean(values: AnyArray, axis: int) -> Any:
    known = np.isfinite(values)
    count, total = known.sum(axis=axis), np.where(known, values, 0).sum(axis=axis, dtype=float)
    return total / np.where(count > 0, count, np.nan)
