"""Evidence that allows for correlated voxels and for unequal precision of the estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError, warn
from repflow.patterns.data import Patterns
from repflow.pcm.comparison import ZERO, Comparison, Subject
from repflow.pcm.fit import Fit, fit_moments
from repflow.pcm.models import FixedModel
from repflow.pcm.statistics import RunEffect, Statistics, TooFewMeasurementsError, summarise_subject


def with_first_level(
    subject: Subject, patterns: Patterns, conditions: Sequence[str], run_effect: RunEffect
) -> Subject:
    """The subject with the noise that the first level gives its estimates, if that is known."""
    if patterns.row_covariance is None:
        return subject
    return replace(subject, statistics=weighted_statistics(patterns, conditions, run_effect))


def weighted_statistics(
    patterns: Patterns, conditions: Sequence[str], run_effect: RunEffect
) -> Statistics:
    """One subject's statistics, with the first level's covariance wherever there is one."""
    if patterns.row_covariance is not None:
        try:
            return summarise_subject(patterns, conditions, run_effect, "first_level")
        except TooFewMeasurementsError:
            raise
        except InputError:
            warn(
                "PCM: a first level's covariance of the estimates is singular, so the findings "
                "take that subject's estimates as equally precise. Check the design."
            )
    return summarise_subject(patterns, conditions, run_effect, "independent")


@dataclass(frozen=True)
class Effective:
    """A comparison whose log Bayes factors count each subject's effective `voxels`.

    Its `fits` have no prior on the scale: the prior depends on the units of G, and would give
    one of two equal models a tiny but consistent lead.
    """

    comparison: Comparison
    fits: dict[str, Fit]
    voxels: Array

    @classmethod
    def of(cls, comparison: Comparison, voxels: Array) -> "Effective":
        statistics, fits = comparison.statistics, {}
        for name, fit in comparison.fits.items():
            shared = name == ZERO or isinstance(comparison.models.get(name), FixedModel)
            fits[name] = fit_moments(statistics, fit.G[0] if shared else fit.G, np.inf)
        return cls(comparison, fits, np.where(np.isnan(voxels), statistics.voxels, voxels))

    @property
    def share(self) -> Array:
        """Each subject's effective voxels over its voxels."""
        return self.voxels / self.comparison.statistics.voxels

    def log_bf(self, model: str, against: str = ZERO) -> Array:
        """Each subject's log Bayes factor."""
        return self.share * (self.fits[model].log_likelihood - self.fits[against].log_likelihood)

    def evidence(self, model: str) -> Array:
        """`log_bf`, less what `Comparison.evidence` charges one subject for parameters."""
        return self.log_bf(model) - self.comparison.log_bf(model) + self.comparison.evidence(model)
