"""Representational similarity analysis: how well model RDMs match measured ones.

Every RDM is its upper triangle by rows. A subject's missing conditions are NaN, and the
subject is compared on the others.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Any, Literal, get_args

import numpy as np

from repflow import _arguments as check
from repflow.arrays import Array
from repflow.errors import InputError
from repflow.patterns.moments import moment_from_distances
from repflow.patterns.rdms import measured_rdms, predicted_rdm, square
from repflow.stats import Result, bonferroni_by_key, mean_of_known, one_sample_t, paired_t

Method = Literal["correlation", "cosine", "whitened_cosine", "spearman", "kendall", "regression"]

CEILINGS = ("ceiling_lower", "ceiling_upper")
ZERO = "zero"
_NEGLIGIBLE = 1e-12
_RANKED = ("spearman", "kendall")


def similarity(rdms: Any, model: Any, method: Method) -> Array:
    """How like a model's RDM each subject's is.

    `whitened_cosine` is d' V^-1 m / sqrt(d' V^-1 d  m' V^-1 m), where V is the covariance of
    distance estimates from independent conditions (rsatoolbox's `cosine_cov`). That equals the
    cosine of the centred second moments, so V is never formed.

    Parameters
    ----------
    rdms : Rdms, (subjects, pairs), or square RDMs
    model : (pairs,) or (conditions, conditions)
        A square model is an RDM if its diagonal is zero, and otherwise a second moment. The
        labels of a DataFrame are matched to those of `rdms`.
    method : {"correlation", "cosine", "whitened_cosine", "spearman", "kendall", "regression"}
        `kendall` is tau-a. `regression` is the model's weight beside an intercept.

    Returns
    -------
    (subjects,)
        From -1 to 1, but for `regression`. NaN where an RDM has no direction, as a constant one
        under `correlation`, or has under three conditions.

    Examples
    --------
    >>> similarity([[1, 2, 3], [3, 2, 1]], [10, 20, 30], "correlation").round(6).tolist()
    [1.0, -1.0]
    """
    rdms, conditions = measured_rdms("rdms", rdms)
    model = predicted_rdm("model", model, rdms.shape[1], conditions)
    return _similarity(rdms, model, check.word("method", method, get_args(Method)))


def _similarity(rdms: Array, model: Array, method: Method) -> Array:
    if method == "regression":
        return _weights(rdms, model[None])[0]
    values = np.empty(len(rdms))
    for subject, rdm in enumerate(rdms):
        both = np.where(np.isfinite(rdm + model), [rdm, model], np.nan)
        first, second = (_features(one, method) for one in both)
        size = np.linalg.norm(first) * np.linalg.norm(second)
        values[subject] = first @ second / size if size > 0 else np.nan
        if method == "kendall" and size > 0:
            values[subject] = _tau_a(first, second)
    return values


def _tau_a(first: Array, second: Array) -> float:
    """Unlike tau-b, it gives a model no credit for the pairs that it ties."""
    from scipy.stats import kendalltau

    def untied(values: Array) -> float:
        counts = np.unique(values, return_counts=True)[1]
        return float(1 - counts @ (counts - 1) / (len(values) * (len(values) - 1)))

    return float(kendalltau(first, second).statistic * np.sqrt(untied(first) * untied(second)))


def _weights(rdms: Array, models: Array) -> Array:
    """(models, subjects) least-squares weights; NaN where the others or the intercept mimic one."""
    weights = np.full((len(models), len(rdms)), np.nan)
    for subject, rdm in enumerate(rdms):
        if (known := np.isfinite(rdm + models.sum(axis=0))).sum() < 3:
            continue
        sizes = np.maximum(np.linalg.norm(models[:, known], axis=1), np.finfo(float).tiny)
        design = (models[:, known] - models[:, known].mean(axis=1, keepdims=True)).T / sizes
        axes, lengths, mixtures = np.linalg.svd(design, full_matrices=False)
        real = lengths > 1e-8
        solved = (rdm[known] @ axes[:, real] / lengths[real]) @ mixtures[real] / sizes
        weights[:, subject] = np.where(np.sum(mixtures[real] ** 2, 0) > 1 - 1e-8, solved, np.nan)
    return weights


def noise_ceilings(rdms: Any, method: Method) -> tuple[Array, Array]:
    """Bounds on the similarity that the true model would reach, given the noise.

    Parameters
    ----------
    rdms, method
        As for `similarity`.

    Returns
    -------
    lower, upper : (subjects,)
        Each subject's similarity to the best RDM of the other subjects, and to the best RDM of
        all. The best is the mean of the standardised RDMs.
    """
    rdms, method = measured_rdms("rdms", rdms)[0], check.word("method", method, get_args(Method))
    if method == "regression":
        raise InputError("The `method` regression has no noise ceiling. Use correlation.")
    standard = np.array([_standardised(rdm, method) for rdm in rdms])
    known, summed = np.isfinite(standard), np.nan_to_num(standard)
    n_others = known.sum(axis=0) - known
    others = (summed.sum(axis=0) - summed) / np.where(n_others > 0, n_others, np.nan)
    lower = [
        _similarity(rdm[None], other, method)[0] for rdm, other in zip(rdms, others, strict=True)
    ]
    return np.array(lower), _similarity(rdms, mean_of_known(standard), method)


def compare_models(rdms: Any, models: Mapping[str, Any], method: Method) -> dict[str, Array]:
    """Each subject's similarity to each model and, given several subjects, both ceilings.

    Parameters
    ----------
    rdms, method
        As for `similarity`.
    models : mapping of name to model
        Each as for `similarity`.

    Returns
    -------
    dict of (subjects,)
        By model, and then under `ceiling_lower` and `ceiling_upper`. With `regression`, each
        model's weight given all the others, and no ceilings.
    """
    rdms, conditions = measured_rdms("rdms", rdms)
    method = check.word("method", method, get_args(Method))
    if not isinstance(models, Mapping) or set(models) & set(CEILINGS):
        raise InputError("`models` must map names, other than the ceilings', to the models' RDMs.")
    predictions = {
        name: predicted_rdm(f"models[{name!r}]", model, rdms.shape[1], conditions)
        for name, model in models.items()
    }
    if method == "regression" and models:
        return dict(zip(models, _weights(rdms, np.array(list(predictions.values()))), strict=True))
    values = {name: _similarity(rdms, model, method) for name, model in predictions.items()}
    if len(rdms) > 1:
        values |= zip(CEILINGS, noise_ceilings(rdms, method), strict=True)
    return values


def model_tests(values: Mapping[str, Array]) -> dict[tuple[str, str], Result]:
    """t tests over subjects of what `compare_models` gives, by model and what it is set against.

    Each model is tested for lying above `zero`, below `ceiling_lower`, and apart from each
    later model. Each of these three kinds is a Bonferroni family.
    """
    models, lower = [name for name in values if name not in CEILINGS], CEILINGS[0]
    families = (
        {(name, ZERO): one_sample_t(values[name], alternative="greater") for name in models},
        {
            (name, lower): paired_t(values[name], values[lower], "less")
            for name in models
            if lower in values
        },
        {(a, b): paired_t(values[a], values[b]) for a, b in combinations(models, 2)},
    )
    return {
        pair: result for family in families for pair, result in bonferroni_by_key(family).items()
    }


def _features(rdm: Array, method: Method) -> Array:
    """The vector whose cosine is the similarity; empty when there is none."""
    known = rdm[np.isfinite(rdm)]
    if known.size < 3:
        return known[:0]  # a single distance would match any model
    if method == "cosine":
        return known
    if method in _RANKED:
        known = _ranks(known)
    if method != "whitened_cosine":
        centred = known - known.mean()
        return centred * (np.linalg.norm(centred) > _NEGLIGIBLE * np.linalg.norm(known))
    moment = moment_from_distances(square(rdm))
    return moment[np.isfinite(moment)]


def _ranks(values: Array) -> Array:
    """Mid-ranks. Distances that differ only by rounding, as those from a G do, are tied."""
    steps = np.round(values / (np.abs(values).max() or 1), 11)
    _, group, counts = np.unique(steps, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[group]


def _standardised(rdm: Array, method: Method) -> Array:
    features = _features(rdm, method)
    if not features.any():
        return np.full(rdm.shape, np.nan)
    if method in _RANKED:
        ranks = np.full(rdm.shape, np.nan)
        ranks[np.isfinite(rdm)] = features / len(features)
        return ranks
    offset = np.nanmean(rdm) if method == "correlation" else 0
    return (rdm - offset) / np.sqrt(np.mean(features**2))
