"""The prior of encoding models: a region's second moment, averaged over subjects."""

from collections.abc import Sequence

import numpy as np

from repflow._arguments import instance
from repflow.arrays import Array
from repflow.patterns import Patterns, second_moment
from repflow.patterns.moments import aligned
from repflow.pcm.models import nearest_moment
from repflow.tuning._matrices import distinct


class GroupPrior:
    """The running mean of subjects' cross-validated, uncentred second moments.

    Each subject's is made positive semidefinite before averaging. That gives the mean full
    rank, as the published matrices have, so that the ceiling can fit any pattern.

    Parameters
    ----------
    conditions : K names
        The order of the mean's rows.
    """

    def __init__(self, conditions: Sequence[str]) -> None:
        self.conditions = tuple(distinct("conditions", conditions))
        self._sum = np.zeros((len(self.conditions),) * 2)
        self._subjects = np.zeros(self._sum.shape, int)

    def add(self, patterns: Patterns) -> None:
        """Add one subject's patterns."""
        own = self._moment(instance("patterns", patterns, Patterns))
        self._sum += np.nan_to_num(own)
        self._subjects += np.isfinite(own)

    def mean(self, without: Patterns | None = None) -> Array | None:
        """(K, K), leaving out a subject that was added; None if no subject is left."""
        total, subjects = self._sum, self._subjects
        if without is not None:
            own = self._moment(instance("without", without, Patterns))
            total, subjects = total - np.nan_to_num(own), subjects - np.isfinite(own)
        if not subjects.any():
            return None
        mean = np.where(subjects > 0, total / np.maximum(subjects, 1), 0)
        if subjects.min() == subjects.max():
            return mean
        # A condition that nobody has in two runs is taken to be typical, and unlike any other.
        unknown = np.diag(subjects) == 0
        return nearest_moment(mean + np.diag(unknown * np.diag(mean)[~unknown].mean()))

    def _moment(self, patterns: Patterns) -> Array:
        repeated = set(patterns.repeated_conditions) & set(self.conditions)
        if not repeated:
            return np.full(self._sum.shape, np.nan)
        if len(repeated) < len(patterns.conditions):
            patterns = patterns.select(repeated)
        moment = nearest_moment(second_moment(patterns))
        return aligned(moment, patterns.conditions, self.conditions)
