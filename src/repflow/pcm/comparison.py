"""Several models against the null model, the noise ceilings and each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from repflow import _arguments
from repflow.arrays import Array
from repflow.errors import InputError, listed, suggest, warn
from repflow.patterns.data import Patterns
from repflow.patterns.moments import distances_from_moment
from repflow.pcm._matching import matched_models
from repflow.pcm.ceilings import ceiling_moments, geometry
from repflow.pcm.fit import Fit, fit_crossvalidated, fit_individual, fit_moments
from repflow.pcm.models import FixedModel, FreeModel, Model
from repflow.pcm.statistics import (
    NoiseModel,
    RunEffect,
    Statistics,
    order_of,
    stacked,
    summarise_subject,
)
from repflow.stats import Result, mean_of_known, one_sample_t

ZERO, LOWER, UPPER = RESERVED = ("zero", "ceiling_lower", "ceiling_upper")
#: Log-likelihoods this close are equal.
TIE = 1e-3
#: The log Bayes factor from which Kass and Raftery call evidence positive.
POSITIVE = 1.0
#: Kass and Raftery's (1995) grades, by the natural log Bayes factor at which each starts.
GRADES = {5: "very strong", 3: "strong", 1: "positive", 0: "not worth more than a bare mention"}


@dataclass(frozen=True)
class Subject:
    """What a comparison needs of one subject's patterns."""

    statistics: Statistics
    geometry: Array
    present: NDArray[np.bool_]
    centred: bool

    @classmethod
    def of(
        cls, patterns: Patterns, conditions: Sequence[str], run_effect: RunEffect, noise: NoiseModel
    ) -> "Subject":
        centred = run_effect == "fixed"
        return cls(
            summarise_subject(patterns, conditions, run_effect, noise),
            geometry(patterns, conditions, centred),
            np.isin(conditions, patterns.conditions),
            centred,
        )

    @property
    def distance(self) -> float:
        """The mean over the pairs of conditions that the subject has."""
        distances = self.geometry if self.centred else distances_from_moment(self.geometry)
        return float(mean_of_known(distances[np.triu_indices(len(distances), 1)]))


@dataclass(frozen=True)
class Comparison:
    """The cross-validated `fits` of `zero`, the `models` and both ceilings, by name.

    One subject has individual fits instead, and no ceilings. `distances` has each subject's mean
    crossnobis distance between the modelled conditions, where the patterns were at hand.
    """

    statistics: Statistics
    models: Mapping[str, Model]
    fits: dict[str, Fit]
    distances: Array | None = None

    @property
    def conditions(self) -> tuple[str, ...]:
        """The order of the rows and columns of every fitted G."""
        return self.statistics.named.conditions

    @property
    def signal(self) -> Result:
        """Whether the patterns differ at all. Unlike `log_bf`, it holds in correlated noise."""
        return one_sample_t([] if self.distances is None else self.distances, 0, "greater")

    def log_bf(self, model: str, against: str = ZERO) -> Array:
        """Each subject's log Bayes factor."""
        for argument, name in {"model": model, "against": against}.items():
            if name not in self.fits:
                raise InputError(
                    f"`{argument}` cannot be {name!r}. {suggest(str(name), self.fits)}"
                )
        return self.fits[model].log_likelihood - self.fits[against].log_likelihood

    def evidence(self, model: str) -> Array:
        """Each subject's `log_bf`. With one subject, each parameter of G's shape costs 1 (AIC)."""
        alone = len(self.statistics) == 1 and model in self.models
        return self.log_bf(model) - (self._shape_parameters(model) if alone else 0)

    def predict_alike(self, first: str, second: str) -> NDArray[np.bool_]:
        """For each subject, whether two fits have the same G up to its size."""
        a, b = (self.fits[name].G.reshape(len(self.statistics), -1) for name in (first, second))
        sizes = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
        return (a * b).sum(axis=1) > (1 - 1e-12) * sizes

    @property
    def winner(self) -> str | None:
        """The model of highest mean `evidence`, unless a simpler one is within 1 of it.

        Without that margin, which `evidence` already holds for one subject, some mixture that
        contains the true model would usually win by chance. A free model is a ceiling, not a
        hypothesis, and does not compete. This is a ranking and no test: noise has a winner too.
        `repflow.analyses.pcm.group_pcm` tests it.
        """
        return self.best_within(POSITIVE if len(self.statistics) > 1 else TIE)

    def best_within(self, margin: float) -> str | None:
        """The simplest model whose mean `evidence` is within `margin` of the highest."""
        means = {
            name: self.evidence(name).mean()
            for name, model in self.models.items()
            if not isinstance(model, FreeModel)
        }
        close = [name for name in means if means[name] > max(means.values()) - margin]
        return min(close, key=lambda m: (self._shape_parameters(m), -means[m]), default=None)

    def _shape_parameters(self, name: str) -> int:
        model = self.models[name]
        if isinstance(model, FixedModel):
            return 0
        if isinstance(model, FreeModel):
            size = min(self.statistics.design.shape[-2:])
            return size * (size + 1) // 2 - 1
        return model.shape_parameters


def compare_models(
    subjects: Sequence[Patterns],
    models: Mapping[str, Model],
    conditions: Sequence[str] | None = None,
    run_effect: RunEffect = "fixed",
    noise: NoiseModel = "independent",
) -> Comparison:
    """Fit the models, `zero` and both noise ceilings to a group.

    Parameters
    ----------
    subjects : list of Patterns
        Noise-normalised estimates, one for each subject.
    models : dict
        By name: models, or bare second moments. Labelled data frames are matched to the
        conditions by name.
    conditions, run_effect, noise
        As in `summarise`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import pandas as pd
    >>> rng = np.random.default_rng(0)
    >>> condition, run = np.tile(["a", "b", "c"], 6), np.repeat(range(6), 3)
    >>> true = rng.normal(size=(5, 2, 100))[:, np.tile([0, 0, 1], 6)]  # a and b share a pattern
    >>> subjects = [Patterns(Y + rng.normal(size=Y.shape), condition, run) for Y in true]
    >>> alike = pd.DataFrame([[1, 0, 0], [0, 1, 1], [0, 1, 1]], [*"cab"], [*"cab"])
    >>> compare_models(subjects, {"alike": alike, "distinct": np.eye(3)}).winner
    'alike'
    """
    subjects = _arguments.instances("subjects", subjects, Patterns)
    run_effect = _arguments.word("run_effect", run_effect, get_args(RunEffect))
    order = order_of(subjects, conditions)
    matched = matched_models(models, order)
    reduced = [Subject.of(patterns, order.conditions, run_effect, noise) for patterns in subjects]
    comparison = compare(reduced, matched)
    if failed := [name for name, fit in comparison.fits.items() if not fit.converged.all()]:
        warn(f"PCM: the fit of {listed(failed)} did not converge; see each fit's `converged`.")
    return comparison


def compare(subjects: Sequence[Subject], models: Mapping[str, Model]) -> Comparison:
    """`compare_models` for subjects whose patterns need not all be in memory."""
    statistics = stacked([subject.statistics for subject in subjects])
    models = matched_models(models, statistics.named)
    fits = fit_models(statistics, models)
    if len(subjects) > 1:
        lower, upper = ceiling_moments(
            np.array([subject.geometry for subject in subjects]),
            np.array([subject.present for subject in subjects]),
            subjects[0].centred,
        )
        fits |= {LOWER: fit_moments(statistics, lower), UPPER: fit_moments(statistics, upper)}
    return Comparison(statistics, models, fits, np.array([s.distance for s in subjects]))


def fit_models(statistics: Statistics, models: Mapping[str, Model]) -> dict[str, Fit]:
    """The `fits` of a comparison without its ceilings."""
    if taken := [name for name in models if name in RESERVED]:
        raise InputError(f"The model '{taken[0]}' is always fitted. Give yours another name.")
    fit = fit_crossvalidated if len(statistics) > 1 else fit_individual
    zero = FixedModel(np.zeros((statistics.design.shape[-1],) * 2))
    return {name: fit(statistics, model) for name, model in {ZERO: zero, **models}.items()}


def is_supported(log_bf: Array) -> bool:
    """Whether both the mean and the median subject have positive evidence against `zero`.

    Every model contains `zero`, so on noise the log Bayes factors are skewed upwards, and one
    subject can carry the mean.
    """
    return bool(min(log_bf.mean(), np.median(log_bf)) >= POSITIVE)


def grade(log_bf: float) -> str:
    """Kass and Raftery's words for the evidence of a log Bayes factor, whichever way it points."""
    return next(words for start, words in GRADES.items() if abs(log_bf) >= start)
