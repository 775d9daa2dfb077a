"""Pattern component modelling: models of the second moment, their likelihood and comparison."""

from repflow.pcm.comparison import Comparison, compare_models
from repflow.pcm.family import component_evidence, family_members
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
from repflow.pcm.sequences import (
    first_finger_contrasts,
    first_finger_moment,
    sequence_moment,
    transition_moment,
)
from repflow.pcm.statistics import Statistics, summarise

__all__ = [
    "Comparison",
    "ComponentModel",
    "CorrelationModel",
    "FeatureModel",
    "Fit",
    "FixedModel",
    "FreeModel",
    "NonlinearModel",
    "Statistics",
    "compare_models",
    "component_evidence",
    "family_members",
    "first_finger_contrasts",
    "first_finger_moment",
    "fit_crossvalidated",
    "fit_fixed",
    "fit_group",
    "fit_individual",
    "log_likelihood",
    "sequence_moment",
    "summarise",
    "transition_moment",
]
