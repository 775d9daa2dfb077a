"""Arguments with one value for each subject."""

from typing import Any

import numpy as np

from repflow._arguments import numbers, same_length
from repflow.arrays import Array
from repflow.errors import InputError


def measured(name: str, value: Any) -> Array:
    """An array of any shape, in which what is masked is NaN."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    return numbers(name, value, nan=True)


def sample(name: str, value: Any) -> Array:
    """(subjects,) from a vector or a single column."""
    array = measured(name, value)
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise InputError(
            f"`{name}` has the shape {array.shape}. Give one value for each subject: pick a "
            "column, or average within subjects."
        )
    return array


def pairs(**two: Any) -> Array:
    """(2, subjects). Two pandas objects are matched by their labels."""
    (name, first), (other_name, second) = two.items()
    if hasattr(first, "iloc") and hasattr(second, "iloc") and not first.index.equals(second.index):
        shared = first.index.intersection(second.index)
        # Row numbers that partly overlap are left over from filtering, and name no subject.
        needed = max(len(first), len(second)) if first.index.dtype.kind in "iu" else 1
        if len(shared) < needed or not (first.index.is_unique and second.index.is_unique):
            raise InputError(
                f"`{name}` and `{other_name}` have different labels. Index both by the subjects' "
                "names, or give arrays to pair them by position."
            )
        first, second = first.loc[shared], second.loc[shared]
    samples = {name: sample(name, first), other_name: sample(other_name, second)}
    same_length(**samples)
    return np.array(list(samples.values()))
