"""Poisson models of a unit in each class, and the likelihoods that they give held-out trials."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import chdtr

from repflow.arrays import Array, Indices
from repflow.spikes.data import Design

Model = Literal["homogeneous", "inhomogeneous"]
# Stands in for a rate of 0, so that a spike is all but impossible and silence is certain.
_NEVER = 1e-300


@dataclass(frozen=True)
class Fit:
    """Pearson's chi-square over its degrees of freedom, 1 for Poisson counts; p is two-sided."""

    dispersion: float
    p: float


def log_rate(expected: Array) -> Array:
    return np.log(np.maximum(expected, _NEVER))


def class_sums(counts: Indices, design: Design) -> Array:
    """(classes, ...) sums of (trials, ...) counts over each class's correct trials."""
    members = (design.labels == np.arange(len(design.classes))[:, None]) & design.correct
    return members.astype(float) @ counts


def constant_likelihoods(counts: Indices, design: Design, pseudocount: float) -> Array:
    """(trials, n, classes) log likelihoods of (trials, n) counts, each from the other trials.

    A class's expected count is (its summed counts + pseudocount) / its number of trials. Terms
    that are the same for all classes are dropped.
    """
    _check_sizes(design)
    sums, sizes = class_sums(counts, design) + pseudocount, design.sizes[:, None]
    expected = (sums / sizes).T
    likelihoods = counts[..., None] * log_rate(expected) - expected
    trials = np.flatnonzero(design.correct)
    own = design.labels[trials]
    without = (sums[own] - counts[trials]) / (sizes[own] - 1)
    likelihoods[trials, :, own] = counts[trials] * log_rate(without) - without
    return likelihoods


def _check_sizes(design: Design) -> None:
    if design.sizes.min() < 2:
        raise ValueError("Leaving one out needs two correct trials of every class.")


def in_windows(binned: Array | Indices, windows: Indices) -> Array:
    """Sums over the last axis from each window's first bin up to, but not with, its second."""
    running = np.zeros((*binned.shape[:-1], binned.shape[-1] + 1))
    np.cumsum(binned, axis=-1, out=running[..., 1:])
    return running[..., windows[:, 1]] - running[..., windows[:, 0]]


def class_rates(binned: Indices, design: Design, pseudocount: float) -> tuple[Array, Array]:
    """(classes, bins) expected counts and leverages of the inhomogeneous model."""
    from repflow.spikes.rates import fit_rate

    sums = class_sums(binned, design) + pseudocount / binned.shape[1]
    fits = [fit_rate(own, size)[:2] for own, size in zip(sums, design.sizes, strict=True)]
    expected, leverages = np.swapaxes(fits, 0, 1)
    return expected, leverages


def held_out_likelihoods(
    binned: Indices, design: Design, windows: Indices, model: Model, pseudocount: float
) -> Array:
    """(trials, windows, classes) log likelihoods of one unit's (trials, bins) counts.

    Constant rates are fitted in each window. A changing rate is fitted to all bins, and afresh
    without each trial, its smoothness too.
    """
    if model == "homogeneous":
        counts = in_windows(binned, windows).astype(np.int64)
        return constant_likelihoods(counts, design, pseudocount)
    from repflow.spikes.rates import fit_rate

    _check_sizes(design)
    sums, sizes = class_sums(binned, design), design.sizes
    likelihoods = np.empty((len(binned), len(windows), len(sums)))
    for label, rate in enumerate(class_rates(binned, design, pseudocount)[0]):
        terms = binned * log_rate(rate) - rate
        for trial in np.flatnonzero(design.correct & (design.labels == label)):
            others = sums[label] - binned[trial] + pseudocount / len(rate)
            without = fit_rate(others, sizes[label] - 1)[0]
            terms[trial] = binned[trial] * log_rate(without) - without
        likelihoods[..., label] = in_windows(terms, windows)
    return likelihoods


def goodness_of_fit(binned: Indices, design: Design, pieces: Indices, model: Model) -> Fit:
    """Pearson's test of single trials' counts in consecutive (pieces, 2) windows.

    It fails when trials vary more, or less, than Poisson counts, or when the rate is wrong. With
    fitted rates, the chi-square holds even where few spikes are expected in a cell.
    """
    counts = in_windows(binned, pieces)
    if model == "homogeneous":
        lengths = np.diff(pieces).ravel()
        totals = class_sums(counts.astype(np.int64), design).sum(axis=1) / design.sizes
        expected = np.outer(totals, lengths / lengths.sum())
        parameters = np.count_nonzero(totals)
    else:
        expected, leverages = (in_windows(each, pieces) for each in class_rates(binned, design, 0))
        parameters = leverages[expected > 0].sum()
    observed, expected = counts[design.correct], expected[design.labels[design.correct]]
    observed, expected = observed[expected > 0], expected[expected > 0]
    df = expected.size - parameters
    if df < 1:
        return Fit(math.nan, math.nan)
    pearson = ((observed - expected) ** 2 / expected).sum()
    below = float(chdtr(df, pearson))
    return Fit(float(pearson / df), 2 * min(below, 1 - below))
