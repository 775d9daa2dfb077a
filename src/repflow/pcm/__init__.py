"""Pattern component modelling: models of the second moment, their likelihood and comparison."""

from repflow.pcm.fit import Fit, fit_crossvalidated, fit_fixed, fit_group, fit_individual
from repflow.pcm.likelihood import log_likelihood
from repflow.pcm.models import (
    ComponentModel,
    CorrelationModel,
    FeatureModel,
    FixedModel,
    FreeModel,
    NonlinearModel,
)
from repflow.pcm.statistics import Statistics, summarise

__all__ = [
    "ComponentModel",
    "CorrelationModel",
    "FeatureModel",
    "Fit",
    "FixedModel",
    "FreeModel",
    "NonlinearModel",
    "Statistics",
    "fit_crossvalidated",
    "fit_fixed",
    "fit_group",
    "fit_individual",
    "log_likelihood",
    "summarise",
]
