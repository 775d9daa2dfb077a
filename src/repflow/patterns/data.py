"""One subject's activity estimates in one region, with the labels of their rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow import _arguments as check
from repflow.errors import InputError, listed
from repflow.ordering import natural_order


@dataclass(frozen=True, eq=False, init=False)
class Patterns:
    """Activity estimates. A condition may have any number of rows in a run, including none.

    Attributes
    ----------
    Y : (rows, voxels) float64
    condition : (rows,) text
        Whole numbers become their digits, so 1 and 1.0 are both ``"1"``.
    run : (rows,)
        Any labels. The noise must be independent between runs.
    row_covariance : (rows, rows) or None
        Covariance of the estimates in a voxel of unit noise variance, from the first level.
    voxels : (voxels,) or None
        Each column's index in the image grid, flattened in C order.

    Examples
    --------
    >>> patterns = Patterns(np.eye(4), condition=[10, 2, 10, 2], run=[1, 1, 2, 2])
    >>> patterns.conditions
    ('2', '10')
    >>> patterns.select([10]).Y.shape
    (2, 4)
    """

    Y: NDArray[np.float64]
    condition: NDArray[np.str_]
    run: NDArray[Any]
    row_covariance: NDArray[np.float64] | None = None
    voxels: NDArray[np.int64] | None = None

    def __init__(
        self,
        Y: ArrayLike,
        condition: ArrayLike,
        run: ArrayLike,
        row_covariance: ArrayLike | None = None,
        voxels: ArrayLike | None = None,
    ) -> None:
        vars(self).update(
            Y=check.numbers("Y", Y, nan=True),
            condition=labels_as_text(_row_labels("condition", condition)),
            run=_row_labels("run", run),
            row_covariance=None,
            voxels=None,
        )
        if self.Y.ndim != 2 or not self.condition.shape == self.run.shape == self.Y.shape[:1]:
            raise InputError(
                f"Y has shape {self.Y.shape}, condition {self.condition.shape} and run "
                f"{self.run.shape}. Give Y as rows x voxels, with a condition and a run per row."
            )
        rows, columns = self.Y.shape
        if row_covariance is not None:
            covariance = check.numbers("row_covariance", row_covariance, (rows, rows))
            vars(self).update(row_covariance=covariance)
        if voxels is not None:
            indices = check.numbers("voxels", voxels, (columns,), dtype=None)
            if indices.dtype == bool or (indices.dtype.kind == "f" and (indices % 1).any()):
                raise InputError("`voxels` must hold each column's index in the image grid.")
            vars(self).update(voxels=indices.astype(np.int64, copy=False))

    @property
    def n_voxels(self) -> int:
        return self.Y.shape[1]

    @cached_property
    def conditions(self) -> tuple[str, ...]:
        """The distinct conditions in natural order (2 before 10): the order of every matrix."""
        return ordered(self.condition.tolist())

    @cached_property
    def runs(self) -> NDArray[Any]:
        """The distinct runs, sorted."""
        return np.unique(self.run)

    @cached_property
    def condition_index(self) -> NDArray[np.intp]:
        """(rows,) each row's position in `conditions`."""
        position = {name: index for index, name in enumerate(self.conditions)}
        return np.array([position[name] for name in self.condition.tolist()], dtype=np.intp)

    @cached_property
    def run_index(self) -> NDArray[np.intp]:
        """(rows,) each row's position in `runs`."""
        return np.searchsorted(self.runs, self.run)

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        """(runs, conditions) number of rows."""
        counts = np.zeros((len(self.runs), len(self.conditions)), dtype=np.intp)
        np.add.at(counts, (self.run_index, self.condition_index), 1)
        return counts

    @cached_property
    def repeated_conditions(self) -> tuple[str, ...]:
        """The conditions in two or more runs, which cross-validation needs."""
        runs = (self.counts > 0).sum(axis=0)
        return tuple(name for name, count in zip(self.conditions, runs, strict=True) if count > 1)

    def run_means(self) -> NDArray[np.float64]:
        """(runs, conditions, voxels) mean pattern; zero where `counts` is zero."""
        sums = np.zeros((*self.counts.shape, self.n_voxels))
        if self.counts.max(initial=0) <= 1:
            sums[self.run_index, self.condition_index] = self.Y
            return sums
        for run, condition, row in zip(self.run_index, self.condition_index, self.Y, strict=True):
            sums[run, condition] += row
        sums /= np.maximum(self.counts, 1)[..., None]
        return sums

    def condition_means(self) -> NDArray[np.float64]:
        """(conditions, voxels) mean pattern over the runs that each condition has."""
        return self.run_means().sum(axis=0) / (self.counts > 0).sum(axis=0)[:, None]

    def select(self, conditions: Iterable[str | float]) -> "Patterns":
        """The rows of these conditions. Some may be conditions that this subject lacks."""
        names = check.labels("conditions", conditions)
        keep = np.isin(self.condition, names)
        if names and not keep.any():
            raise InputError(
                f"`conditions` has {listed(names)}, but the patterns have only "
                f"{listed(self.conditions)}. Name some of those."
            )
        return self.select_rows(keep)

    def select_rows(self, keep: ArrayLike) -> "Patterns":
        """The rows picked by a mask or by indices."""
        keep = _picked(keep, len(self.Y))
        covariance = self.row_covariance
        return replace(
            self,
            Y=self.Y[keep],
            condition=self.condition[keep],
            run=self.run[keep],
            row_covariance=None if covariance is None else covariance[np.ix_(keep, keep)],
        )

    def select_voxels(self, keep: ArrayLike) -> "Patterns":
        """The columns picked by a mask or by indices."""
        keep = _picked(keep, self.n_voxels)
        voxels = None if self.voxels is None else self.voxels[keep]
        return replace(self, Y=self.Y[:, keep], voxels=voxels)


def usable(name: str, patterns: Any) -> Patterns:
    """The argument `name`, if it is patterns that can be computed with."""
    if not check.instance(name, patterns, Patterns).Y.size:
        raise InputError(f"`{name}` has no rows or no voxels. Check how it was selected.")
    if not np.isfinite(patterns.Y).all():
        raise InputError(
            f"`{name}` holds NaN or infinity in Y. Leave those rows or voxels out, with "
            "select_rows or select_voxels."
        )
    return patterns


def _picked(keep: Any, size: int) -> NDArray[np.intp]:
    return np.arange(size)[keep] if isinstance(keep, slice) else check.indices("keep", keep, size)


def _row_labels(name: str, value: Any) -> NDArray[Any]:
    try:
        labels = np.asarray(value)
    except ValueError:
        labels = np.asarray(None)
    if labels.ndim == 0:
        raise InputError(f"`{name}` must be a list with a label for each row of Y.")
    if labels.dtype.kind == "O":
        texts = check.labels(name, labels)
        return np.array(texts if any(isinstance(each, str) for each in labels) else labels.tolist())
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise InputError(f"`{name}` holds NaN. Label that row or remove it.")
    return labels


def ordered(names: Iterable[str]) -> tuple[str, ...]:
    """The distinct names in natural order."""
    return tuple(sorted(set(names), key=natural_order))


def labels_as_text(labels: ArrayLike) -> NDArray[np.str_]:
    """Labels as text. MATLAB saves condition 1 as 1.0, which is "1" here."""
    values = np.asarray(labels)
    if values.dtype.kind == "f":
        texts = [str(int(value)) if value.is_integer() else str(value) for value in values.flat]
        return np.array(texts, dtype=str).reshape(values.shape)
    return np.char.decode(values, "utf-8") if values.dtype.kind == "S" else values.astype(str)
