"""Repeated-measures analysis of variance."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from repflow._arguments import flag, labels
from repflow.errors import InputError
from repflow.stats._samples import measured
from repflow.stats.means import ROUNDING
from repflow.stats.result import Result


def repeated_measures_anova(
    values: ArrayLike, factors: Sequence[str], sphericity: bool = True
) -> dict[str, Result]:
    """Each main effect and interaction, against its interaction with subject.

    Parameters
    ----------
    values : (subjects, levels of the first factor, levels of the second, ...)
        A subject with a NaN is left out.
    factors : list of str
        A name for each axis but the first.
    sphericity : bool
        Assume that all differences between levels vary alike, as the papers do. Otherwise both
        degrees of freedom are multiplied by Greenhouse and Geisser's epsilon.

    Returns
    -------
    dict of Result
        By effect, such as ``region`` and ``region x model``.

    Examples
    --------
    >>> print(repeated_measures_anova([[1, 2, 4], [2, 2, 5], [0, 3, 4]], ["size"])["size"])
    F(2, 4) = 13.82, p = 0.016
    """
    cells, factors = measured("values", values), labels("factors", factors)
    if cells.ndim != len(factors) + 1 or not factors:
        raise InputError(
            f"`values` has the shape {cells.shape}, and there are {len(factors)} `factors`. Give "
            "an axis for the subjects, and then one for each factor."
        )
    if len(set(factors)) < len(factors):
        raise InputError("`factors` repeats a name. Give each factor its own.")
    sphericity, axes = flag("sphericity", sphericity), range(1, cells.ndim)
    cells = cells[np.isfinite(cells).all(axis=tuple(axes))]
    n, results = len(cells), {}
    for effect in (chosen for order in axes for chosen in combinations(axes, order)):
        name = " x ".join(factors[axis - 1] for axis in effect)
        df_effect: float = math.prod(cells.shape[axis] - 1 for axis in effect)
        results[name] = Result("F", n)
        if n < 2 or df_effect == 0:
            continue
        part = cells.mean(axis=tuple(set(axes) - set(effect)), keepdims=True)
        for axis in effect:
            part = part - part.mean(axis=axis, keepdims=True)
        shared = part.mean(axis=0)
        deviations = (part - shared).reshape(n, -1)
        explained, error = n * (shared**2).sum(), (deviations**2).sum()
        if error > ROUNDING**2 * (cells**2).sum():
            if not sphericity:
                df_effect = float(error**2 / np.square(deviations @ deviations.T).sum())
            f, df = float(explained / error * (n - 1)), df_effect * (n - 1)
            results[name] = Result("F", n, f, float(fdtrc(df_effect, df, f)), df, df_effect)
    return results
