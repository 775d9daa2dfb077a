"""Subjects' maps on a common mesh: their mean, and where it differs from zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.stats import mean_of_known
from repflow.stats.permutation import max_t_test

ALPHA = 0.05


@dataclass(frozen=True)
class GroupMap:
    """Each field is (V,). All but `subjects` are NaN where under half of the subjects have data."""

    mean: NDArray[Any]
    t: NDArray[Any]
    p_fwe: NDArray[Any]
    subjects: NDArray[Any]


def group_mean(values: NDArray[Any]) -> NDArray[np.float64]:
    """The mean of (subjects, V) over those with data, where they are at least half."""
    enough = 2 * np.isfinite(values).sum(axis=0) >= len(values)
    return np.where(enough, mean_of_known(values), np.nan)


def group_maps(values: Mapping[str, NDArray[Any]], permutations: int) -> dict[str, GroupMap]:
    """From (subjects, V) for each hemisphere. The test's family is the vertices of them all."""
    joined = np.hstack(list(values.values()))
    mean = group_mean(joined)
    # Random signs fall on rows, so the rows get an order that does not come from their labels.
    # It must not depend on their signs either, or the test is no longer exact.
    order = np.argsort(np.nansum(abs(joined), axis=1, dtype=float), kind="stable")
    t, p_fwe = np.full((2, len(mean)), np.nan)
    tested = np.isfinite(mean)
    t[tested], p_fwe[tested] = max_t_test(joined[order][:, tested], permutations)
    ends = np.cumsum([part.shape[1] for part in values.values()])[:-1]
    fields = (np.split(field, ends) for field in (mean, t, p_fwe, np.isfinite(joined).sum(axis=0)))
    return {hemi: GroupMap(*parts) for hemi, *parts in zip(values, *fields, strict=True)}


def tessel_means(values: NDArray[Any], tessels: NDArray[np.int64]) -> NDArray[np.float64]:
    """A map (V,) averaged in each tessel, numbered from 0; NaN for one without data."""
    known, size = np.isfinite(values), tessels.max() + 1
    count = np.bincount(tessels[known], minlength=size)
    return np.bincount(tessels[known], values[known], size) / np.where(count > 0, count, np.nan)
