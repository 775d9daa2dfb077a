"""The RDMs of a group."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow import _arguments as check
from repflow._labels import Names, positions
from repflow.errors import InputError, suggest
from repflow.patterns._matrices import is_rdm, squares
from repflow.patterns.data import ordered
from repflow.patterns.moments import aligned, distances_from_moment
from repflow.patterns.sets import pairs_within
from repflow.stats import mean_of_known


@dataclass(frozen=True)
class Rdms:
    """One ROI's RDMs, with their labels.

    Attributes
    ----------
    subjects, conditions : sequence of str
    distances : (subjects, pairs)
        Upper triangles by rows; NaN where unknown.
    """

    subjects: Sequence[str]
    conditions: Sequence[str]
    distances: NDArray[np.float64]

    def __post_init__(self) -> None:
        for name in ("subjects", "conditions"):
            given = getattr(self, name)
            if isinstance(given, str) or len(set(names := check.labels(name, given))) < len(names):
                raise InputError(f"`{name}` must be a list of names, each given once.")
            vars(self)[name] = tuple(names) if isinstance(given, tuple) else names
        shape = len(self.subjects), len(self.conditions) * (len(self.conditions) - 1) // 2
        vars(self).update(distances=check.numbers("distances", self.distances, shape, nan=True))

    def of(self, subject: str) -> NDArray[np.float64]:
        """(pairs,) one subject's distances."""
        if subject not in self.subjects:
            raise InputError(f"No `subject` {subject!r}. {suggest(str(subject), self.subjects)}")
        return self.distances[self.subjects.index(subject)]

    def select(self, wanted: Sequence[str]) -> "Rdms":
        """The pairs among these conditions, which keep their present order."""
        wanted = check.labels("wanted", wanted)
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


def rdm_of_values(
    kind: str, values: Sequence[Any], period: float | None = None
) -> NDArray[np.float64]:
    """The RDM of things with these values: `same` has G = 1 where they are equal, and
    `difference` has (a - b)², the shorter way round if there is a `period`."""
    own = np.asarray(values)
    if kind == "same":
        return 2.0 * (own[:, None] != own)
    apart = np.abs(own[:, None] - own).astype(float)
    return (np.minimum(apart % period, -apart % period) if period else apart) ** 2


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


def measured_rdms(name: str, value: Any) -> tuple[NDArray[np.float64], Names | None]:
    """(subjects, pairs), and the conditions if they are known, from any clear form of RDMs."""
    if isinstance(value, Rdms):
        return value.distances, tuple(value.conditions)
    if isinstance(value, list | tuple) and value and all(hasattr(v, "columns") for v in value):
        parts = [squares(f"{name}[{index}]", each) for index, each in enumerate(value)]
        if all(own for _, own in parts):
            names = ordered(each for _, own in parts for each in own or ())
            rdms = [aligned(matrix, own or (), names) for matrix, own in parts]
            return measured_rdms(name, np.array(rdms))[0], names
    array = check.numbers(name, value, nan=True)
    if array.ndim == 2 and len(array) == array.shape[1] > 1:
        # A table of subjects by pairs is not symmetric with a zero diagonal.
        with suppress(InputError):
            matrix, own = squares(name, value)
            if is_rdm(matrix):
                return upper(matrix)[None], own
    if array.ndim == 3 and is_rdm(array):
        return upper(array), None
    if array.ndim not in (1, 2) or not array.size or np.sqrt(1 + 8 * array.shape[-1]) % 1:
        raise InputError(
            f"`{name}` has the shape {array.shape}. Give upper triangles as (subjects, pairs), or "
            "symmetric matrices with a zero diagonal."
        )
    return np.atleast_2d(array), None


def predicted_rdm(
    name: str, value: Any, pairs: int, conditions: Sequence[str] | None = None
) -> NDArray[np.float64]:
    """(pairs,) a model's distances, from those, or from its square RDM or second moment."""
    predicted = check.numbers(name, value, nan=True)
    if predicted.ndim != 1:
        matrix, names = squares(name, value)
        if names and conditions is None and names != ordered(names):
            raise InputError(
                f"`{name}` has labels in an order of its own, and the RDMs have none to match "
                "them to. Give those as Rdms, or as labelled DataFrames."
            )
        if names and conditions is not None:
            own = positions(names, conditions, f"`{name}`")
            matrix = matrix[np.ix_(own, own)]
        if not is_rdm(matrix - np.diag(np.diag(matrix))):
            raise InputError(f"`{name}` is not symmetric. Give distances or a second moment.")
        predicted = (
            upper(matrix + matrix.T) / 2 if is_rdm(matrix) else upper(distances_from_moment(matrix))
        )
    if len(predicted) != pairs:
        raise InputError(f"`{name}` has {len(predicted)} pairs of conditions. Give {pairs}.")
    return predicted
