"""Representational similarity analysis: how well model RDMs match measured ones.

Every RDM is its upper triangle by rows. A subject's missing conditions are NaN, and the
subject is compared on the others.
"""

from collections.abc import Mapping
from itertools import combinations
from typing import Literal

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError
from repflow.patterns.moments import moment_from_distances
from repflow.patterns.rdms import square
from repflow.stats import Result, bonferroni_by_key, mean_of_known, one_sample_t, paired_t

Method = Literal["correlation", "cosine", "whitened_cosine"]

CEILINGS = ("ceiling_lower", "ceiling_upper")
ZERO = "zero"
_NEGLIGIBLE = 1e-12


def similarity(rdms: Array, model: Array, method: Method) -> Array:
    """(subjects,) similarity of (subjects, pairs) RDMs to a model RDM.

    `whitened_cosine` is d' V^-1 m / sqrt(d' V^-1 d  m' V^-1 m), where V is the covariance of
    distance estimates from independent conditions (rsatoolbox's `cosine_cov`). That equals the
    cosine of the centred second moments, so V is never formed. The result is NaN where an RDM
    has no direction, as a constant one under `correlation`, or has under three conditions.
    """
    values = np.empty(len(rdms))
    for subject, rdm in enumerate(rdms):
        both = np.where(np.isfinite(rdm + model), [rdm, model], np.nan)
        first, second = (_features(one, method) for one in both)
        size = np.linalg.norm(first) * np.linalg.norm(second)
        values[subject] = first @ second / size if size > 0 else np.nan
    return values


def noise_ceilings(rdms: Array, method: Method) -> tuple[Array, Array]:
    """(subjects,) lower and upper ceiling: each subject's similarity to the best RDM of the
    other subjects, and to the best RDM of all. The best is the mean of the standardised RDMs."""
    standard = np.array([_standardised(rdm, method) for rdm in rdms])
    known, summed = np.isfinite(standard), np.nan_to_num(standard)
    n_others = known.sum(axis=0) - known
    others = (summed.sum(axis=0) - summed) / np.where(n_others > 0, n_others, np.nan)
    lower = [
        similarity(rdm[None], other, method)[0] for rdm, other in zip(rdms, others, strict=True)
    ]
    return np.array(lower), similarity(rdms, mean_of_known(standard), method)


def compare_models(rdms: Array, models: Mapping[str, Array], method: Method) -> dict[str, Array]:
    """Each subject's similarity to each model and, given several subjects, both ceilings."""
    values = {name: similarity(rdms, model, method) for name, model in models.items()}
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
    if method == "correlation":
        centred = known - known.mean()
        return centred * (np.linalg.norm(centred) > _NEGLIGIBLE * np.linalg.norm(known))
    if method == "whitened_cosine":
        moment = moment_from_distances(square(rdm))
        return moment[np.isfinite(moment)]
    raise InputError(f"No RSA method '{method}'. Use correlation, cosine or whitened_cosine.")


def _standardised(rdm: Array, method: Method) -> Array:
    features = _features(rdm, method)
    if not features.any():
        return np.full(rdm.shape, np.nan)
    offset = np.nanmean(rdm) if method == "correlation" else 0
    return (rdm - offset) / np.sqrt(np.mean(features**2))
