"""Slow, plain formulas that share no code with repflow."""

import itertools

import numpy as np


def ragged_design(rng, conditions=5, runs=6):
    """None, one or two rows of each condition in each run, shuffled."""
    cells = itertools.product(range(conditions), range(runs))
    rows = [cell for cell in cells for _ in range(rng.choice(3, p=[0.35, 0.45, 0.2]))]
    return rng.permutation(rows).T


def distances(Y, condition, run, precision=None):
    """Crossnobis of each pair of the sorted conditions."""
    precision = np.eye(Y.shape[1]) if precision is None else precision

    def by_run(name):
        return {m: Y[(condition == name) & (run == m)].mean(0) for m in run[condition == name]}

    def moment(x, y):
        products = [x[m] @ precision @ y[n] for m in x for n in y if m != n]
        return np.mean(products) / Y.shape[1] if products else np.nan

    def distance(first, second):
        differences = {m: first[m] - second[m] for m in first if m in second}
        if len(differences) > 1:
            return moment(differences, differences)
        return moment(first, first) + moment(second, second) - 2 * moment(first, second)

    means = [by_run(name) for name in np.unique(condition)]
    return np.array([distance(*pair) for pair in itertools.combinations(means, 2)])


def precision(residuals, df, normalisation="multivariate", shrinkage="auto"):
    """The inverse noise covariance of (voxels, time) residuals."""
    E = residuals.T - residuals.mean(axis=1, dtype=float)
    T, S = len(E), E.T @ E / df
    D, off = np.diag(np.diag(S)), ~np.eye(len(S), dtype=bool)
    if normalisation == "none":
        return np.eye(len(S))
    if normalisation == "univariate" or len(S) == 1:
        shrinkage = 1
    elif shrinkage == "auto":
        z = E / np.linalg.norm(E, axis=0)
        ratio = ((z**2).T @ z**2)[off].sum() / ((z.T @ z) ** 2)[off].sum()
        shrinkage = T / df**2 * ((T - 1) * ratio - 1)
    elif shrinkage == "ledoit_wolf":
        error = np.sum(np.sum(E**2, axis=1) ** 2) / df**2 - np.sum(S**2) / df
        shrinkage = error / np.sum((S - D) ** 2)
    weight = np.clip(shrinkage, 0, 1)
    return np.linalg.inv(weight * D + (1 - weight) * S)


def smooth_noise(rng, voxels, points):
    """(voxels, points) noise shared by neighbours, with unequal variances and means."""
    white = rng.standard_t(8, size=(voxels + 2, points))
    smooth = white[2:] + white[1:-1] + 0.5 * white[:-2] + 0.3 * rng.normal(size=points)
    return smooth * rng.uniform(0.5, 3, (voxels, 1)) + rng.normal(size=(voxels, 1))
