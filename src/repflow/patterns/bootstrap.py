"""The bootstrap that treats both subjects and conditions as samples (Schütt et al., 2023)."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from repflow.arrays import Array
from repflow.patterns.outcomes import Outcome, t_outcome
from repflow.patterns.rdms import square

LEAST_CONDITIONS = 5
_DRAWS = 1000


@dataclass(frozen=True)
class Resampled:
    """Each subject's fit, and the same in draws of the conditions: (draws, subjects)."""

    observed: Array
    drawn: Array
    conditions: int

    def __sub__(self, other: "Resampled") -> "Resampled":
        return Resampled(self.observed - other.observed, self.drawn - other.drawn, self.conditions)

    def variances(self) -> tuple[float, float, float]:
        """Of the group's mean fit, on drawing subjects, conditions, and both.

        Drawing subjects needs no simulation: a mean of n draws has 1 / n of their variance.
        """
        known = np.isfinite(self.observed)
        drawn = self.drawn[:, known]
        drawn = drawn[np.isfinite(drawn).all(axis=1)]
        if len(drawn) < 2 or not known.any():
            return math.nan, math.nan, math.nan
        conditions = float(drawn.mean(axis=1).var(ddof=1))
        both = conditions + float(drawn.var(axis=1).mean() / known.sum())
        return float(self.observed[known].var() / known.sum()), conditions, both

    def variance(self) -> float:
        """The variance of the mean fit. Drawing both factors counts the noise three times."""
        subjects, conditions, both = self.variances()
        count, b = np.isfinite(self.observed).sum(), self.conditions / (self.conditions - 1)
        if count < 2:
            return b * conditions
        a = count / (count - 1)
        corrected = a * subjects + b * conditions - a * b * (both - subjects - conditions)
        return float(min(max(corrected, a * subjects, b * conditions), both))

    def above_zero(self) -> Outcome:
        """A one-sided t test, with the degrees of freedom of the smaller sample."""
        if self.conditions < LEAST_CONDITIONS:
            return Outcome(
                needs=f"it takes at least {LEAST_CONDITIONS} conditions, and there are "
                f"{self.conditions}"
            )
        if math.isnan(variance := self.variance()):
            return Outcome(needs="too few pairs of conditions have distances")
        known = self.observed[np.isfinite(self.observed)]
        df = min(len(known) if len(known) > 1 else math.inf, self.conditions) - 1
        factors = "subjects and conditions" if len(known) > 1 else "conditions"
        words = f"bootstrap over {factors}, one-sided"
        return t_outcome(known.mean(), math.sqrt(variance), int(df), words)


def resample_fit(rdms: Array, model: Array | None) -> Resampled:
    """The correlation of (subjects, pairs) RDMs with a model's, or with each subject's own.

    For None, their mean distance.

    A condition that is drawn twice counts twice, but is not paired with itself.
    """
    known = np.isfinite(rdms).astype(float)
    has_pair = square(known.sum(axis=0)).sum(axis=0) > 0
    data = np.nan_to_num(rdms)
    terms = [known, data]
    if model is not None:
        model = model - model.mean(axis=-1, keepdims=True)
        terms += [known * model, data * model, data**2, known * model**2]
    stacked = np.concatenate(terms)
    sums = (stacked @ _pair_counts(len(has_pair)).T).reshape(len(terms), len(rdms), -1)
    means = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
    fits = means[0]
    if model is not None:
        x, y, xy, xx, yy = means
        spread = np.where(xx - x**2 > 1e-10 * xx, xx - x**2, np.nan)
        spread *= np.where(yy - y**2 > 1e-10 * yy, yy - y**2, np.nan)
        fits = (xy - x * y) / np.sqrt(spread)
    return Resampled(fits[:, 0], fits[:, 1:].T, int(has_pair.sum()))


@lru_cache(maxsize=2)
def _pair_counts(conditions: int) -> Array:
    """How often each pair is drawn: once each, and then in a fixed sample of draws."""
    drawn = np.random.default_rng(0).multinomial(conditions, [1 / conditions] * conditions, _DRAWS)
    counts = np.vstack([np.ones(conditions), drawn])
    first, second = np.triu_indices(conditions, 1)
    return counts[:, first] * counts[:, second]
