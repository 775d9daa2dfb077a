"""Whether the best model of a comparison fits better than its rivals."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from repflow.arrays import Array
from repflow.patterns.data import Patterns
from repflow.patterns.outcomes import Outcome, needs_runs, over_subjects, t_outcome
from repflow.pcm.comparison import TIE, ZERO
from repflow.pcm.effective import Effective, weighted_statistics
from repflow.pcm.fit import Fit, fit_individual, fit_moments
from repflow.pcm.models import FixedModel, FreeModel
from repflow.pcm.nesting import contains, direction
from repflow.pcm.statistics import (
    RunEffect,
    Statistics,
    TooFewMeasurementsError,
    stacked,
)

#: A mixture that beats its best part less clearly than this, one-sided, gives way to it.
_NEEDED_OF_A_MIXTURE = 0.025
_EQUAL = Outcome(1.0, "equal fits")

Beats = Callable[[str, str], Outcome]


def best_and_rivals(effective: Effective, centred: bool, beats: Beats) -> tuple[str, list[str]]:
    """The best model, and all that do not contain it, from the best of them down.

    Free models do not compete, nor do those that predict nothing: every model contains them.
    """
    models = {
        name: model
        for name, model in effective.comparison.models.items()
        if not isinstance(model, FreeModel)
        and (not isinstance(model, FixedModel) or direction(model.G, centred).any())
    }
    ranked = sorted(models, key=lambda name: -effective.evidence(name).mean())
    if not ranked:
        return ZERO, []
    best = ranked[0]
    while True:
        parts = (n for n in ranked if n != best and contains(models[best], models[n], centred))
        part = next(parts, None)
        if part is None or beats(best, part).p < _NEEDED_OF_A_MIXTURE:
            break
        best = part
    return best, [n for n in ranked if n != best and not contains(models[n], models[best], centred)]


def margins_of(effective: Effective, first: str, second: str) -> Array:
    """Each subject's log Bayes factor, without what is only the error of the search."""
    margins = effective.log_bf(first, second)
    return np.where(np.abs(margins) < TIE * effective.share, 0, margins)


def over_group(margins: Array) -> Outcome:
    """A paired t test of cross-validated evidence."""
    return over_subjects(margins) if margins.any() else _EQUAL


def within_subject(effective: Effective, patterns: Patterns, run_effect: RunEffect) -> Beats:
    """A t test of one subject's evidence, with the larger of two errors.

    Sign changes of runs would not do, since two models can tie although there is a signal. The
    error over voxels (Vuong, 1989) knows that the true patterns are a sample too; the jackknife
    over runs does not lean on the model of the noise.
    """
    comparison = effective.comparison
    patterns = patterns.select_rows(np.isin(patterns.condition, comparison.conditions))
    runs = len(patterns.runs)
    if needs := needs_runs(runs):
        return lambda first, second: Outcome(needs=needs)
    rests = (patterns.select_rows(patterns.run_index != run) for run in range(runs))
    try:
        left = stacked(
            [weighted_statistics(rest, comparison.conditions, run_effect) for rest in rests]
        )
    except TooFewMeasurementsError:
        return lambda first, second: Outcome(needs="it takes more runs that share their conditions")

    @cache
    def without_each_run(name: str) -> Array:
        model = comparison.models[name]
        G = model.G if isinstance(model, FixedModel) else fit_individual(left, model).G
        return fit_moments(left, G, np.inf).log_likelihood * effective.share * runs / (runs - 1)

    def beats(first: str, second: str) -> Outcome:
        if not margins_of(effective, first, second).any():
            return _EQUAL
        fits = effective.fits[first], effective.fits[second]
        over_voxels = effective.voxels[0] * _variance_in_a_voxel(comparison.statistics, *fits)
        over_runs = (runs - 1) * np.var(without_each_run(first) - without_each_run(second))
        margin = float(effective.evidence(first)[0] - effective.evidence(second)[0])
        error = math.sqrt(max(over_voxels, over_runs))
        return t_outcome(margin, error, runs - 1, "over runs and voxels, one-sided")

    return beats


def _variance_in_a_voxel(statistics: Statistics, first: Fit, second: Fit) -> float:
    """Of the difference between two fits' log-likelihoods, for normal data with this scatter."""

    def precision(fit: Fit) -> Array:
        B = statistics.design
        covariance = fit.scale[0] * B @ fit.G[0] @ B.T + fit.noise[0] * np.eye(len(B))
        if fit.run_variance is not None:
            covariance += fit.run_variance[0] * statistics.run_design
        return np.linalg.inv(covariance)

    voxels, df = statistics.voxels[0], statistics.df[0]
    product = (precision(first) - precision(second)) @ statistics.scatter[0] / voxels
    rest = (1 / first.noise[0] - 1 / second.noise[0]) * statistics.residual[0] / voxels
    return float(np.vdot(product, product.T) + rest**2 / df) / 2
