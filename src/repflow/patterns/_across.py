"""Distances and decoding from one context to another. Rows with one run label share their noise."""

import math

import numpy as np

from repflow.arrays import Array
from repflow.patterns.data import Patterns
from repflow.patterns.rdms import upper


def cross_distances(a: Patterns, b: Patterns) -> Array:
    """(pairs,) mean of (a_i - a_j) . (b_i - b_j) / voxels, over different runs with both i and j.

    Both have the same conditions and voxels. NaN where there are no such runs.
    """
    first, second = _centred(a), _centred(b)
    in_a, in_b = (upper((p.counts > 0)[:, :, None] & (p.counts > 0)[:, None]) for p in (a, b))
    sums, counts = np.zeros((2, in_a.shape[1]))
    for run, means, present in zip(a.runs, first, in_a, strict=True):
        usable = present & in_b & _others(b, run)[:, None]
        sums += np.sum(usable * _contrasts(second @ means.T), axis=0)
        counts += usable.sum(axis=0)
    return sums / np.where(counts > 0, counts, np.nan) / a.n_voxels


def reliability(patterns: Patterns, distance: float) -> float:
    """The share of a single run's squared differences that is the cross-validated `distance`."""
    means, present = _centred(patterns), patterns.counts > 0
    both = upper(present[:, :, None] & present[:, None])
    squares = _contrasts(means @ means.transpose(0, 2, 1))[both] / patterns.n_voxels
    return float(distance / squares.mean()) if squares.any() else math.nan


def cross_accuracy(trained: Patterns, tested: Patterns) -> float:
    """The share of `tested`'s run means that point most nearly along their condition's mean over
    the other runs of `trained`, averaged over conditions. Each run's mean pattern is removed."""
    training, credit = _centred(trained), np.zeros(tested.counts.shape)
    for index, (run, means) in enumerate(zip(tested.runs, _centred(tested), strict=True)):
        templates = training[_others(trained, run)].sum(axis=0)
        lengths = np.linalg.norm(templates, axis=1)
        scores = means @ templates.T / np.where(lengths > 0, lengths, 1)
        best = scores == scores.max(axis=1, keepdims=True)
        credit[index] = np.diag(best) / best.sum(axis=1)
    return float(credit.mean(axis=0, where=tested.counts > 0).mean())


def _others(patterns: Patterns, run: object) -> Array:
    return np.asarray(patterns.runs.astype(str) != str(run))


def _centred(patterns: Patterns) -> Array:
    means, present = patterns.run_means(), (patterns.counts > 0)[..., None]
    return np.asarray((means - means.mean(axis=1, keepdims=True, where=present)) * present)


def _contrasts(products: Array) -> Array:
    own = np.diagonal(products, axis1=1, axis2=2)
    return upper(own[:, :, None] + own[:, None] - products - products.transpose(0, 2, 1))
