"""Repeated-measures analysis of variance."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from repflow.stats.means import ROUNDING
from repflow.stats.result import Result


def repeated_measures_anova(values: ArrayLike, factors: Sequence[str]) -> dict[str, Result]:
    """Each main effect and interaction (`region x model`), against its interaction with subject.

    `values` is (subjects, levels of the first factor, levels of the second, ...). Sphericity is
    assumed, as in the papers.
    """
    cells = np.asarray(values, dtype=float)
    if cells.ndim != len(factors) + 1:
        raise ValueError(
            f"{len(factors)} factor(s) need {len(factors) + 1} axes, not {cells.ndim}."
        )
    axes = range(1, cells.ndim)
    cells = cells[np.isfinite(cells).all(axis=tuple(axes))]
    n, results = len(cells), {}
    for effect in (chosen for order in axes for chosen in combinations(axes, order)):
        name = " x ".join(factors[axis - 1] for axis in effect)
        df_effect = math.prod(cells.shape[axis] - 1 for axis in effect)
        results[name] = Result("F", n)
        if n < 2 or df_effect == 0:
            continue
        part = cells.mean(axis=tuple(set(axes) - set(effect)), keepdims=True)
        for axis in effect:
            part = part - part.mean(axis=axis, keepdims=True)
        shared = part.mean(axis=0)
        explained, error = n * (shared**2).sum(), ((part - shared) ** 2).sum()
        if error > ROUNDING**2 * (cells**2).sum():
            f, df = float(explained / error * (n - 1)), df_effect * (n - 1)
            results[name] = Result("F", n, f, float(fdtrc(df_effect, df, f)), df, df_effect)
    return results
