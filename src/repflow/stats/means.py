"""Tests of means, medians and slopes."""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from repflow.stats.describe import mean_and_error
from repflow.stats.result import Result

Alternative = Literal["two-sided", "greater", "less"]
# A spread this small beside the values is rounding, and would give an astronomic statistic.
ROUNDING = 1e-12


def _t_result(estimate: float, error: float, df: int, n: int, alternative: Alternative) -> Result:
    t = estimate / error if error > ROUNDING * abs(estimate) else math.nan
    tails = {"two-sided": 2 * stdtr(df, -abs(t)), "greater": stdtr(df, -t), "less": stdtr(df, t)}
    return Result(
        "t",
        n,
        statistic=t,
        p=float(tails[alternative]),
        df=df if df > 0 else math.nan,
        estimate=estimate,
        standard_error=error,
        alternative=alternative,
    )


def one_sample_t(
    values: ArrayLike, against: float = 0.0, alternative: Alternative = "two-sided"
) -> Result:
    """Student's t test of the mean. The estimate is the mean less `against`."""
    excess = np.ravel(values).astype(float) - against
    n, (mean, error) = int(np.isfinite(excess).sum()), map(float, mean_and_error(excess))
    return _t_result(mean, error, n - 1, n, alternative)


def paired_t(first: ArrayLike, second: ArrayLike, alternative: Alternative = "two-sided") -> Result:
    """The t test of `first` minus `second`."""
    return one_sample_t(np.subtract(first, second), alternative=alternative)


def wilcoxon(differences: ArrayLike, alternative: Alternative = "two-sided") -> Result:
    """Wilcoxon's signed-rank test of paired differences. Zeros are dropped."""
    from scipy import stats

    known = np.asarray(differences, dtype=float)
    known = known[np.isfinite(known)]
    signed = known[known != 0]
    median = float(np.median(known)) if known.size else math.nan
    if signed.size < 2:
        return Result("W", known.size, estimate=median, alternative=alternative)
    positive_ranks = float(stats.rankdata(abs(signed))[signed > 0].sum())
    p = float(stats.wilcoxon(signed, alternative=alternative).pvalue)
    return Result("W", known.size, positive_ranks, p, estimate=median, alternative=alternative)


def _fit_slope(x: ArrayLike, y: ArrayLike) -> tuple[float, float, float, int]:
    """The slope, the residual sum of squares, the sum of x squared, and n."""
    pairs = np.array([x, y], dtype=float)
    across, up = pairs[:, np.isfinite(pairs).all(axis=0)]
    power = float(across @ across) or math.nan
    slope = float(across @ up) / power
    return slope, float(((up - slope * across) ** 2).sum()), power, across.size


def slope_through_origin(x: ArrayLike, y: ArrayLike) -> Result:
    """The least-squares slope of y = b x, tested against 0."""
    slope, residual, power, n = _fit_slope(x, y)
    error = math.sqrt(residual / (n - 1) / power) if n > 1 else math.nan
    return _t_result(slope, error, n - 1, n, "two-sided")


def compare_slopes(
    first: tuple[ArrayLike, ArrayLike],
    second: tuple[ArrayLike, ArrayLike],
    alternative: Alternative = "two-sided",
) -> Result:
    """The t contrast of two slopes through the origin, each given as (x, y): first minus second.

    One regression holds both, so they share their residual variance and df is n1 + n2 - 2, as
    in Yokoi et al. (2018).
    """
    fits = (_fit_slope(*first), _fit_slope(*second))
    slopes, residuals, powers, _ = zip(*fits, strict=True)
    counts = [fit[3] for fit in fits]
    df = sum(counts) - 2
    variance = sum(residuals) / df if df > 0 else math.nan
    error = math.sqrt(variance * (1 / powers[0] + 1 / powers[1]))
    return _t_result(slopes[0] - slopes[1], error, df, min(counts), alternative)
