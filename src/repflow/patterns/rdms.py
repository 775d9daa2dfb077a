"""The RDMs of a group."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.patterns.data import ordered
from repflow.patterns.moments import aligned
from repflow.patterns.sets import pairs_within
from repflow.stats import mean_of_known


@dataclass(frozen=True)
class Rdms:
    """One ROI's distances, (subjects, pairs), as upper triangles by rows; NaN where unknown."""

    subjects: Sequence[str]
    conditions: Sequence[str]
    distances: NDArray[np.float64]

    def of(self, subject: str) -> NDArray[np.float64]:
        """(pairs,) one subject's distances."""
        return self.distances[self.subjects.index(subject)]

    def select(self, wanted: Sequence[str]) -> "Rdms":
        """The pairs among these conditions, which keep their present order."""
        kept = [name for name in self.conditions if name in wanted]
        return Rdms(self.subjects, kept, self.distances[:, pairs_within(kept, self.conditions)])

    def mean(self) -> NDArray[np.float64]:
        """(conditions, conditions) mean over the subjects who have each pair."""
        return square(mean_of_known(self.distances))


def gather_rdms(
    matrices: Iterable[tuple[str, str, Sequence[str], NDArray[np.float64]]],
) -> dict[str, Rdms]:
    """Each ROI's RDMs over all conditions, from (subject, roi, own conditions, distances)."""
    by_roi: dict[str, dict[str, Any]] = {}
    for subject, roi, own, matrix in matrices:
        by_roi.setdefault(roi, {})[subject] = (matrix, own)
    conditions = ordered(c for roi in by_roi.values() for _, own in roi.values() for c in own)
    return {
        roi: Rdms(
            list(subjects),
            conditions,
            np.array(
                [upper(aligned(matrix, own, conditions)) for matrix, own in subjects.values()]
            ),
        )
        for roi, subjects in by_roi.items()
    }


def upper(matrix: NDArray[Any]) -> NDArray[Any]:
    """(..., pairs) from (..., conditions, conditions): the upper triangle by rows."""
    first, second = np.triu_indices(matrix.shape[-1], 1)
    return matrix[..., first, second]


def square(pairs: NDArray[np.float64]) -> NDArray[np.float64]:
    """The symmetric matrices with a zero diagonal whose `upper` is `pairs`."""
    size = round((1 + np.sqrt(1 + 8 * pairs.shape[-1])) / 2)
    first, second = np.triu_indices(size, 1)
    matrix = np.zeros((*pairs.shape[:-1], size, size))
    matrix[..., first, second] = matrix[..., second, first] = pairs
    return matrix
