"""One subject's patterns, reduced to the few numbers that every test needs.

Each statistic is a sum of products of estimates from different runs, so noise adds nothing to it
on average, whatever the trial counts and the design. It is kept as a (runs, runs) matrix with a
zero diagonal whose entries sum to the statistic, so that runs can be left out or change sign.

With A_m the precision of run m's estimates about their mean, and u_m = A_m y_m, the score of a
second moment M is the sum of tr(M u_m u_n') over different runs. Its expectation <M, G> is an
inner product, in which what M adds to equal distances is its part orthogonal to I.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from repflow import _arguments as check
from repflow._labels import positions
from repflow.arrays import Array
from repflow.errors import InputError
from repflow.patterns._matrices import squares
from repflow.patterns.data import Patterns, usable
from repflow.patterns.moments import distances_of_run_means

_NEGLIGIBLE = 1e-10
_MOST_CELLS = 240  # enough to count effective voxels to within a few percent


@dataclass(frozen=True)
class ModelScores:
    """A model's fit in one subject. Scores are comparable between models.

    Attributes
    ----------
    moment : (conditions, conditions)
        The model's centred second moment, over the subject's conditions.
    alone : (runs, runs)
        The score of the model as it stands.
    added : (runs, runs) or None
        The score of what it adds to equal distances; None if its distances are equal.
    """

    moment: Array
    alone: Array
    added: Array | None


@dataclass(frozen=True)
class Evidence:
    """What the tests need of one subject in one region. It holds no voxels.

    Attributes
    ----------
    conditions, runs : tuple
        The conditions that are in two or more runs, and the runs that have any of them.
    distances : (conditions, conditions)
        Crossnobis distances.
    differences : (runs, runs)
        The score of equal distances.
    beyond_gain : (runs, runs) or None
        The mean distance that is left without the mean pattern's changes of strength. None if
        the mean pattern was removed beforehand.
    models : dict of ModelScores
        Without those that predict no distance among these conditions.
    effective_voxels : float
    mean_distance : float
        Over all pairs; NaN without a pair.
    run_power : (runs,)
        The variance of each run's estimates about their mean, over what its design accounts for.
    """

    conditions: tuple[str, ...]
    runs: tuple[Any, ...]
    distances: Array
    differences: Array
    beyond_gain: Array | None
    models: Mapping[str, ModelScores]
    effective_voxels: float
    mean_distance: float
    run_power: Array


def gather_evidence(
    patterns: Patterns,
    models: Mapping[str, Any] | None = None,
    conditions: Sequence[str] | None = None,
) -> Evidence:
    """Reduce one subject's patterns for the tests of `repflow.patterns.inference`.

    Parameters
    ----------
    patterns : Patterns
        Runs and conditions are weighted by `row_covariance`, or else by their numbers of rows.
    models : mapping of name to (conditions, conditions), optional
        Second moments; a DataFrame's labels are matched by name. `moment_from_distances` makes
        one from an RDM.
    conditions : sequence of str, optional
        The models' conditions, in their order; other conditions are left out. By default,
        `patterns.conditions`.

    Returns
    -------
    Evidence
    """
    usable("patterns", patterns)
    names = (
        list(patterns.conditions) if conditions is None else check.labels("conditions", conditions)
    )
    if not isinstance(models, Mapping | None):
        raise InputError("`models` must map each model's name to its second moment.")
    moments = {
        name: _in_order(f"models[{name!r}]", moment, names)
        for name, moment in (models or {}).items()
    }
    repeated = tuple(name for name in patterns.repeated_conditions if name in names)
    if len(repeated) < 2:
        none = np.zeros((0, 0))
        return Evidence((), (), none, none, none, {}, np.nan, np.nan, np.zeros(0))
    if repeated != patterns.conditions:
        patterns = patterns.select(repeated)
    means, present = patterns.run_means(), patterns.counts > 0
    precision, weighted = _weighted(patterns, means)
    own = [names.index(name) for name in repeated]
    scorer = _Scorer(precision, weighted)
    scores = {name: scorer.of(moment[np.ix_(own, own)]) for name, moment in moments.items()}
    distances = distances_of_run_means(means, present) / patterns.n_voxels
    white, design, real = _whitened(precision, weighted)
    ranks = np.where(real.any(axis=1), real.sum(axis=1), np.nan)
    return Evidence(
        repeated,
        tuple(patterns.runs.tolist()),
        distances,
        scorer.equal_score,
        _beyond_gain(means, present),
        {name: score for name, score in scores.items() if score is not None},
        _effective_voxels(white, design, real),
        float(distances.sum() / (len(repeated) * (len(repeated) - 1))),
        np.einsum("rcv,rcv->r", white, white) / ranks / patterns.n_voxels,
    )


def _in_order(name: str, value: Any, conditions: Sequence[str]) -> Array:
    matrix, names = squares(name, value)
    if names:
        own = positions(names, conditions, f"`{name}`")
        matrix = matrix[np.ix_(own, own)]
    return check.numbers(name, matrix, (len(conditions), len(conditions)))


def effective_voxels(patterns: Patterns) -> float:
    """The number of independent voxels that would give noise as variable as these voxels' is.

    It is (tr S)² / tr(S²), with S the spatial covariance of the run-by-condition interaction.

    Parameters
    ----------
    patterns : Patterns

    Returns
    -------
    float
        From 1 to the number of voxels, which it is where the runs are too few to tell.
    """
    usable("patterns", patterns)
    return _effective_voxels(*_whitened(*_weighted(patterns, patterns.run_means())))


def without_run(evidence: Evidence, run: int) -> Evidence:
    """The evidence without the run at this position, of three or more.

    The matrix of distances stays that of all runs.
    """
    count = len(evidence.runs)

    def rest(products: Any) -> Any:
        if products is None:
            return None
        return np.delete(np.delete(products, run, 0), run, 1) * count / (count - 2)

    return replace(
        evidence,
        runs=evidence.runs[:run] + evidence.runs[run + 1 :],
        mean_distance=float(rest(evidence.differences).sum()),
        run_power=np.delete(evidence.run_power, run),
        differences=rest(evidence.differences),
        beyond_gain=rest(evidence.beyond_gain),
        models={
            name: ModelScores(scores.moment, rest(scores.alone), rest(scores.added))
            for name, scores in evidence.models.items()
        },
    )


def _weighted(patterns: Patterns, means: Array) -> tuple[Array, Array]:
    """A, (runs, conditions, conditions), and u, (runs, conditions, voxels)."""
    identity = np.eye(means.shape[1])
    if patterns.row_covariance is None:
        precision = patterns.counts[:, :, None] * identity
        weighted = patterns.counts[:, :, None] * means
    else:
        precision, weighted = np.empty((len(means), *identity.shape)), np.empty_like(means)
        for run in range(len(means)):
            rows = np.flatnonzero(patterns.run_index == run)
            design = identity[patterns.condition_index[rows]]
            variances, axes = np.linalg.eigh(patterns.row_covariance[np.ix_(rows, rows)])
            if variances[-1] <= 0 or variances[0] < -1e-6 * variances[-1]:
                raise InputError(
                    f"`row_covariance` is no covariance in run {patterns.runs[run]}: it gives a "
                    "contrast a negative variance, or none any. Correct it or leave it out."
                )
            weights = (design.T @ axes / np.maximum(variances, 1e-14 * variances[-1])) @ axes.T
            precision[run], weighted[run] = weights @ design, weights @ patterns.Y[rows]
    # Each run's mean pattern is a fixed effect.
    share = precision.sum(axis=2, keepdims=True) / precision.sum(axis=(1, 2), keepdims=True)
    precision -= share * precision.sum(axis=1, keepdims=True)
    weighted -= share * weighted.sum(axis=1, keepdims=True)
    return precision, weighted


def _between_runs(first: Array, second: Array) -> Array:
    products = first.reshape(len(first), -1) @ second.reshape(len(second), -1).T / first.shape[-1]
    np.fill_diagonal(products, 0)
    return products


class _Scorer:
    """Scores of unit-length models, scaled so that equal distances of d score d."""

    def __init__(self, precision: Array, weighted: Array) -> None:
        self.precision, self.weighted, self.total = precision, weighted, precision.sum(axis=0)
        self.centring = np.eye(len(self.total)) - 1 / len(self.total)
        self.equal_image = self._image(self.centring)
        self.equal_size = float(np.vdot(self.centring, self.equal_image))
        # Conditions that never share a run leave nothing that is free of the runs' means.
        self.scale = 2 / np.sqrt(self.equal_size) if self.equal_size > 0 else 0.0
        self.equal_score = _between_runs(weighted, weighted) * self.scale**2 / 2

    def _image(self, moment: Array) -> Array:
        own = (self.precision @ moment @ self.precision).sum(axis=0)
        return self.total @ moment @ self.total - own

    def of(self, moment: Array) -> ModelScores | None:
        centred = self.centring @ moment @ self.centring
        if not self.scale or np.abs(centred).max() <= _NEGLIGIBLE * np.abs(moment).max():
            return None
        centred /= np.linalg.norm(centred)
        if (size := np.vdot(centred, self._image(centred))) <= _NEGLIGIBLE * self.equal_size:
            return None
        alone = _between_runs(centred @ self.weighted, self.weighted) * self.scale
        shared = np.vdot(centred, self.equal_image) / np.sqrt(self.equal_size)
        rest = size - shared**2
        added = (alone - shared * self.equal_score) / np.sqrt(max(rest, _NEGLIGIBLE * size))
        centred = _shared(centred.tobytes()).reshape(centred.shape)
        return ModelScores(centred, alone / np.sqrt(size), added if rest > 1e-8 * size else None)


@lru_cache(maxsize=64)
def _shared(values: bytes) -> Array:
    """One copy of a model serves every subject and region."""
    return np.frombuffer(values)


def _beyond_gain(means: Array, present: Any) -> Array | None:
    """Products of what is left of each run without the gains G1 / 1'G1 times its mean pattern."""
    counts, runs = present.sum(axis=1), len(means)
    levels = means.sum(axis=1) / counts[:, None]
    if np.vdot(levels, levels) <= _NEGLIGIBLE * np.vdot(means, means):
        return None
    common = _between_runs(levels, levels)
    others = levels.sum(axis=0) - levels
    along = np.einsum("rcv,rv->c", means, others) / means.shape[-1] / present.sum(axis=0) * runs
    # A mean pattern that is lost in noise must not be divided by.
    strength = max(common.sum(), np.sqrt(2 * np.vdot(common, common)), np.finfo(float).tiny)
    gains = present * (1 + (along - along.mean()) / strength)
    gains /= np.maximum(gains.sum(axis=1) / counts, 0.25)[:, None]
    left = means - gains[:, :, None] * levels[:, None]
    left -= present[:, :, None] * (left.sum(axis=1) / counts[:, None])[:, None]
    return 2 * _between_runs(left, left) / (runs * (runs - 1) * (means.shape[1] - 1))


def _whitened(precision: Array, weighted: Array) -> tuple[Array, Array, Any]:
    """Each run's independent contrasts: their values, their weights, and which of them exist."""
    values, axes = np.linalg.eigh(precision)
    real = values > 1e-9 * np.abs(values).max()
    roots = np.sqrt(np.where(real, values, np.inf))[..., None]
    axes = axes.swapaxes(1, 2)
    return axes @ weighted / roots, axes @ precision / roots, real


def _effective_voxels(white: Array, design: Array, real: Any) -> float:
    runs, conditions, voxels = white.shape
    chosen = real & (np.arange(runs) < max(2, _MOST_CELLS // conditions))[:, None]
    white, design = white[chosen], design[chosen]
    if len(white) < 3:
        return float(voxels)
    basis, sizes, _ = np.linalg.svd(design)
    contrasts = basis[:, np.sum(sizes > 1e-7 * sizes[0]) :].T @ white
    gram = contrasts @ contrasts.T
    own = np.sum(np.diag(gram) ** 2)
    if (linked := np.vdot(gram, gram) - own) <= _NEGLIGIBLE * own:
        return float(voxels)
    return float(np.clip((np.trace(gram) ** 2 - own) / linked, 1, voxels))
