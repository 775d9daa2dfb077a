"""How chunk magnitude and movement time change with practice (Wymbs et al., 2012, Results)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtr

from repflow.stats import Result, one_sample_t
from repflow.stats.means import ROUNDING

TREND_POINTS = TREND_DRAWS = 100


@dataclass(frozen=True)
class Trend:
    """`curve` is the group's mean at each point; `r` and `p` are means over the draws."""

    curve: NDArray[np.float64]
    r: float
    p: float


def correlation(first: ArrayLike, second: ArrayLike) -> Result:
    """Pearson's r as the estimate, with its t test. Pairs with a NaN are left out."""
    pairs = np.array([first, second], dtype=float)
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    n = pairs.shape[1]
    if n < 3 or (pairs.std(axis=1) <= ROUNDING * np.maximum(abs(pairs).max(axis=1), 1)).any():
        return Result("t", n)
    r = float(np.corrcoef(pairs)[0, 1])
    t = r * math.sqrt((n - 2) / max(1 - r * r, ROUNDING))
    return Result("t", n, t, float(2 * stdtr(n - 2, -abs(t))), n - 2, estimate=r)


def mean_correlation(correlations: ArrayLike) -> Result:
    """The t test of subjects' Fisher z values; the estimate is their mean r."""
    r = np.asarray(correlations, dtype=float)
    r = np.clip(r[np.isfinite(r)], ROUNDING - 1, 1 - ROUNDING)
    mean = float(r.mean()) if r.size else math.nan
    return replace(one_sample_t(np.arctanh(r)), estimate=mean, standard_error=math.nan)


def group_trend(series: Sequence[NDArray[np.float64]], seed: int = 0) -> Trend:
    """The paper's trend: each subject gives a random sample of its values, kept in time order.

    A sample has 100 values, or as many as the shortest series. The samples are averaged over
    subjects and correlated with a straight line, and that is done 100 times.
    """
    rng, points = np.random.default_rng(seed), min(TREND_POINTS, *map(len, series))

    def sample(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return values[np.sort(rng.choice(len(values), points, replace=False))]

    curves = np.array([np.mean([sample(s) for s in series], axis=0) for _ in range(TREND_DRAWS)])
    tests = [correlation(curve, np.arange(points)) for curve in curves]
    r, p = np.mean([(test.estimate, test.p) for test in tests], axis=0)
    return Trend(curves.mean(axis=0), float(r), float(p))


def gain(values: ArrayLike) -> float:
    """The mean of the last third of the known values, less that of the first third."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    third = len(known) // 3
    return float(known[-third:].mean() - known[:third].mean()) if third else math.nan
