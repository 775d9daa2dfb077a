"""Means that leave out what is not known."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def mean_of_known(values: ArrayLike, axis: int = 0) -> Any:
    """The mean of the finite values; NaN, without a warning, where there are none."""
    known = np.isfinite(values)
    count, total = known.sum(axis=axis), np.where(known, values, 0).sum(axis=axis, dtype=float)
    return total / np.where(count > 0, count, np.nan)


def mean_and_error(values: ArrayLike, axis: int = 0) -> tuple[Any, Any]:
    """`mean_of_known` and its standard error, which takes two values."""
    mean, count = mean_of_known(values, axis), np.isfinite(values).sum(axis=axis)
    spread = mean_of_known(np.square(values - np.expand_dims(mean, axis)), axis)
    return mean, np.sqrt(spread / np.where(count > 1, count - 1, np.nan))
