"""What an encoding model adds to a pattern of each condition's own, and which models it contains.

Any features predict some of any patterns, so beating the null model does not show that a model's
structure is there. That takes more variance in its dimensions than in the others.
"""

import math

import numpy as np

from repflow.arrays import Array
from repflow.patterns import Patterns, second_moment
from repflow.tuning.features import JOINT, LINEAR_NONLINEAR, WITH_GAINS, Design

_ROUNDING = 1e-8


def excess_variances(patterns: Patterns, design: Design) -> dict[str, float]:
    """By model, the cross-validated variance of one of its dimensions less that of another one.

    The null model's dimensions count for neither. The mean is zero for noise, and for equally
    distant patterns. A model with all dimensions gets their variance, and one with none gets NaN.
    """
    known = [name for name in patterns.repeated_conditions if name in design.conditions]
    if len(known) < 2:
        return dict.fromkeys(design.features, math.nan)
    moment = second_moment(patterns.select(known))
    rows = [design.conditions.index(name) for name in known]
    free = np.eye(len(rows)) - _onto(design.by_size[rows])
    excess = {}
    for name, projector in zip(design.features, design.projectors, strict=False):
        own = _onto(free @ projector[rows])
        excess[name] = _variance(moment, own, math.nan) - _variance(moment, free - own, 0)
    return excess


def parts_of(design: Design) -> dict[str, set[str]]:
    """By model, the others that it contains, apart from the null model's patterns."""
    free = np.eye(len(design.sizes)) - _onto(design.by_size)
    projectors = dict(zip(design.features, design.projectors, strict=False))
    spans = {name: _onto(free @ projector) for name, projector in projectors.items()}

    def contains(whole: str, part: str) -> bool:
        if whole in WITH_GAINS and part in WITH_GAINS:
            return (whole, part) == (JOINT, LINEAR_NONLINEAR)
        scales = design.by_size.T if part in WITH_GAINS else np.ones((1, len(free)))
        outside = (free - spans[whole]) @ (scales[..., None] * projectors[part])
        return bool(abs(outside).max() < _ROUNDING)

    return {a: {b for b in projectors if b != a and contains(a, b)} for a in projectors}


def _onto(columns: Array) -> Array:
    """The projector on columns whose lengths are near 1, or else are rounding error."""
    axes, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    kept = axes[:, lengths > _ROUNDING]
    return kept @ kept.T


def _variance(moment: Array, projector: Array, if_empty: float) -> float:
    dimensions = round(np.trace(projector))
    return float((moment * projector).sum() / dimensions) if dimensions else if_empty
