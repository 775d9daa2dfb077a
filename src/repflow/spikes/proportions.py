"""Bounds and tests for shares of trials."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import bdtr, ndtr

from repflow.arrays import Array, Mask
from repflow.stats import Result

_Z_95 = 1.959963984540054


def chance_bound(chance: float, trials: int, level: float = 0.99) -> float:
    """The accuracy that guessing exceeds in no more than 1 - level of experiments."""
    return int((bdtr(np.arange(trials + 1), trials, chance) >= level).argmax()) / trials


def confidence_bounds(share: ArrayLike, trials: int) -> tuple[Array, Array]:
    """Wilson's 95% interval."""
    p, weight = np.asarray(share), _Z_95**2 / trials
    half = np.sqrt(weight * p * (1 - p) + weight**2 / 4)
    return (p + weight / 2 - half) / (1 + weight), (p + weight / 2 + half) / (1 + weight)


def above_chance(hits: ArrayLike, chance: ArrayLike) -> Result:
    """The one-sided z test of trials' hits; `chance` may differ by trial."""
    outcomes, expected = np.broadcast_arrays(hits, chance)
    n, excess = outcomes.size, float((outcomes - expected).mean())
    error = math.sqrt((expected * (1 - expected)).sum()) / n
    if not error:
        return Result("z", n, estimate=excess, alternative="greater")
    z = excess / error
    return Result(
        "z", n, z, float(ndtr(-z)), estimate=excess, standard_error=error, alternative="greater"
    )


def compare_shares(first: ArrayLike, second: ArrayLike) -> Result:
    """The two-sided z test of two sets of hits, first less second. z squared is the chi-square."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    n = a.size + b.size
    if not a.size or not b.size:
        return Result("z", n)
    pooled, difference = (a.sum() + b.sum()) / n, float(a.mean() - b.mean())
    error = math.sqrt(pooled * (1 - pooled) * (1 / a.size + 1 / b.size))
    z = difference / error if error else 0.0
    return Result("z", n, z, float(2 * ndtr(-abs(z))), estimate=difference, standard_error=error)


def exact_shares_p(pairs: Sequence[tuple[Mask, Mask]]) -> float:
    """Fisher's two-sided exact test of two sets of hits, with each session's pair as a stratum."""
    from scipy.stats import hypergeom

    null = np.ones(1)
    for first, second in pairs:
        if len(second):
            trials, hits = len(first) + len(second), first.sum() + second.sum()
            null = np.convolve(
                null, hypergeom.pmf(np.arange(len(second) + 1), trials, hits, len(second))
            )
    observed = sum(int(second.sum()) for _, second in pairs)
    return min(1.0, 2 * float(min(null[: observed + 1].sum(), null[observed:].sum())))


def corrected_accuracy(
    behaviour: ArrayLike, decoder: ArrayLike, classes: float
) -> tuple[float, float]:
    """How often the instructed class would be chosen, and the standard error of that.

    P_f = P_b P_t + (1 - P_b)(1 - P_t) / (S - 1), from the hits of behaviour and of the decoder,
    which are taken to be independent.
    """
    (b, b_variance), (t, t_variance) = (
        (np.mean(hits), np.var(hits) / np.size(hits))
        for hits in (np.asarray(behaviour), np.asarray(decoder))
    )
    stray = 1 / (classes - 1)
    variance = (t - stray * (1 - t)) ** 2 * b_variance + (b - stray * (1 - b)) ** 2 * t_variance
    variance += (1 + stray) ** 2 * b_variance * t_variance
    return float(b * t + (1 - b) * (1 - t) * stray), math.sqrt(variance)
