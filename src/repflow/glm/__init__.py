"""The first level: design matrix, noise models, fit and contrasts, with SPM12's numbers."""

from repflow.glm.contrasts import ContrastMap, contrast_weights, evaluate_contrast
from repflow.glm.design import Condition, Design, Regressor, design_matrix
from repflow.glm.effects import Effects, magnitude, mean_effects, percent_signal_change
from repflow.glm.fit import FirstLevel, fit_first_level
from repflow.glm.hrf import Hrf
from repflow.glm.series import Counts
from repflow.glm.trials import Trials, fit_trials

__all__ = [
    "Condition",
    "ContrastMap",
    "Counts",
    "Design",
    "Effects",
    "FirstLevel",
    "Hrf",
    "Regressor",
    "Trials",
    "contrast_weights",
    "design_matrix",
    "evaluate_contrast",
    "fit_first_level",
    "fit_trials",
    "magnitude",
    "mean_effects",
    "percent_signal_change",
]
