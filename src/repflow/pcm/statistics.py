"""All that the likelihood needs of each subject's patterns, in matrices of conditions' size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, suggest
from repflow.patterns.data import Patterns, labels_as_text, ordered

Array = NDArray[np.float64]
RunEffect = Literal["fixed", "random", "none"]
NoiseModel = Literal["independent", "first_level"]


class TooFewMeasurementsError(InputError):
    """A subject's patterns cannot tell signal from noise."""


@dataclass(frozen=True)
class Statistics:
    """Sufficient statistics of several subjects, who lie along the leading axes (...).

    With fixed run effects removed, the design factors as Z = Q B, where Q has q orthonormal
    columns. Along Q, a voxel's estimates have the covariance C = s B G B' + v I + b R; in the
    other d directions they hold only noise of variance v.

    Attributes
    ----------
    design : (..., q, conditions)
        B. It has no leading axes when all subjects share it, which saves most of the work.
    run_design : (..., q, q) or None
        R, for random run effects; with leading axes exactly when `design` has them.
    scatter : (..., q, q)
        S = Q'Y Y'Q.
    residual, df : (...)
        The sum of squares r in the other directions, and their number d.
    voxels : (...)
        P.
    log_determinant : (...)
        ln|X'X| of the fixed run effects, plus that of the noise structure.
    """

    design: Array
    run_design: Array | None
    scatter: Array
    residual: Array
    df: Array
    voxels: Array
    log_determinant: Array

    def __len__(self) -> int:
        return len(self.voxels)

    def take(self, index: Any) -> "Statistics":
        """The subjects at an index array of any shape."""
        shared = ("design", "run_design") if self.design.ndim == 2 else ()
        fields: dict[str, Any] = {
            name: value if value is None or name in shared else value[index]
            for name, value in vars(self).items()
        }
        return Statistics(**fields)


def summarise(
    subjects: Sequence[Patterns],
    conditions: Sequence[str] | None = None,
    run_effect: RunEffect = "fixed",
    noise: NoiseModel = "independent",
) -> Statistics:
    """Reduce each subject's patterns to `Statistics`.

    Parameters
    ----------
    conditions
        The conditions to model, in the order of every G; by default all, in natural order.
        A subject may lack some, in any run or altogether.
    run_effect
        Whether each run's common pattern is removed, has a variance of its own, or is absent.
    noise
        `first_level` takes the noise of the rows to be proportional to their `row_covariance`.
    """
    names = modelled(subjects, conditions)
    return stacked([summarise_subject(patterns, names, run_effect, noise) for patterns in subjects])


def modelled(subjects: Sequence[Patterns], conditions: Sequence[str] | None) -> Sequence[str]:
    """The conditions as text, or else all that any subject has."""
    present = ordered(name for patterns in subjects for name in patterns.conditions)
    names = present if conditions is None else labels_as_text(conditions).tolist()
    for name in names:
        if name not in present:
            raise InputError(f"No subject has the condition '{name}'. {suggest(name, present)}")
    return names


def stacked(subjects: Sequence[Statistics]) -> Statistics:
    """Single subjects, without leading axes, as a group."""
    size = max(len(subject.scatter) for subject in subjects)
    fields: dict[str, Any] = {}
    for name in Statistics.__dataclass_fields__:
        values = [getattr(subject, name) for subject in subjects]
        if values[0] is not None and np.ndim(values[0]) == 2:
            shape = (size, values[0].shape[1] if name == "design" else size)
            values = [_padded(matrix, shape) for matrix in values]
        fields[name] = None if values[0] is None else np.array(values, dtype=float)
    # A padded direction adds ln v to ln|C|, so it leaves the count of the others.
    fields["df"] -= [size - len(subject.scatter) for subject in subjects]
    designs = {name: fields[name] for name in ("design", "run_design") if fields[name] is not None}
    if all((matrices == matrices[0]).all() for matrices in designs.values()):
        fields |= {name: matrices[0] for name, matrices in designs.items()}
    return Statistics(**fields)


def _padded(matrix: Array, shape: tuple[int, int]) -> Array:
    padded = np.zeros(shape)
    padded[: matrix.shape[0], : matrix.shape[1]] = matrix
    return padded


def summarise_subject(
    patterns: Patterns, conditions: Sequence[str], run_effect: RunEffect, noise: NoiseModel
) -> Statistics:
    """One subject's statistics, without leading axes."""
    if run_effect not in get_args(RunEffect) or noise not in get_args(NoiseModel):
        raise InputError(
            f"run_effect is '{run_effect}' and noise '{noise}'. Give fixed, random or none, "
            "and independent or first_level."
        )
    if not set(patterns.conditions) <= set(conditions):
        patterns = patterns.select(conditions)
    Y = patterns.Y
    Z = (patterns.condition[:, None] == np.array(conditions, dtype=str)).astype(float)
    X = np.eye(len(patterns.runs))[patterns.run_index]
    log_determinant = 0.0
    if noise == "first_level":
        whitening, log_determinant = _whitening(patterns)
        Y, Z, X = whitening @ Y, whitening @ Z, whitening @ X
    n_free = len(Y)
    if run_effect == "fixed":
        run_products = X.T @ X
        fitted = np.linalg.solve(run_products, X.T)
        Y = Y - X @ (fitted @ Y)
        products = Z.T @ Z - Z.T @ X @ (fitted @ Z)
        log_determinant += np.linalg.slogdet(run_products)[1]
        n_free -= X.shape[1]
    else:
        Z = np.hstack([Z, X]) if run_effect == "random" else Z
        products = Z.T @ Z
    values, vectors = np.linalg.eigh(products)
    kept = values > 1e-10 * np.square(Z).sum(axis=0).max(initial=0)
    roots, vectors = np.sqrt(values[kept])[:, None], vectors[:, kept].T
    design, runs = np.hsplit(roots * vectors, [len(conditions)])
    projected = (vectors / roots) @ (Z.T @ Y)
    scatter, total = projected @ projected.T, np.vdot(Y, Y)
    residual, df = total - np.trace(scatter), n_free - len(design)
    if not np.isfinite(total):
        raise InputError("The patterns hold NaN or infinity. Leave those voxels out.")
    if not len(design) or df < 1 or residual <= 1e-12 * total:
        raise TooFewMeasurementsError(
            "The patterns leave nothing from which to estimate the noise. PCM needs conditions "
            "that are measured together in at least two runs, with different noise in each."
        )
    return Statistics(
        design=design,
        run_design=runs @ runs.T if run_effect == "random" else None,
        scatter=scatter,
        residual=residual,
        df=np.array(df),
        voxels=np.array(patterns.n_voxels),
        log_determinant=np.array(log_determinant),
    )


def _whitening(patterns: Patterns) -> tuple[Array, float]:
    """The matrix that makes the rows' noise independent, and ln|covariance|."""
    if patterns.row_covariance is None:
        raise InputError(
            "The patterns come without the first-level covariance of their rows. "
            "Use independent noise."
        )
    try:
        factor = np.linalg.cholesky(patterns.row_covariance)
    except np.linalg.LinAlgError:
        raise InputError(
            "The first-level covariance of the estimates is singular, so some conditions cannot "
            "be told apart in the design. Use independent noise."
        ) from None
    return np.linalg.inv(factor), 2 * float(np.log(np.diag(factor)).sum())
