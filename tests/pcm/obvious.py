"""The likelihood as it is printed, on whole N x N matrices, and data to try it on."""

import numpy as np
from scipy.optimize import minimize

from repflow.patterns import Patterns


def log_likelihood(patterns, conditions, G, levels, run_effect="fixed", noise="independent"):
    Y, (rows, voxels) = patterns.Y, patterns.Y.shape
    Z = np.array([[name == c for c in conditions] for name in patterns.condition], dtype=float)
    X = (patterns.run[:, None] == np.unique(patterns.run)).astype(float)
    S = patterns.row_covariance if noise == "first_level" else np.eye(rows)
    V = np.exp(levels[0]) * Z @ G @ Z.T + np.exp(levels[1]) * S
    if run_effect == "random":
        V = V + np.exp(levels[2]) * X @ X.T
    W = np.linalg.inv(V)
    determinants = np.linalg.slogdet(V)[1]
    if run_effect == "fixed":
        determinants += np.linalg.slogdet(X.T @ W @ X)[1]
        W = W - W @ X @ np.linalg.solve(X.T @ W @ X, X.T @ W)
    return -voxels / 2 * determinants - np.sum(Y * (W @ Y)) / 2 - levels[0] ** 2 / 2000


def highest(function, starts, bounds):
    """What a general optimiser reaches from the best of some starts."""
    options = {"ftol": 1e-14, "gtol": 1e-7}
    return max(
        -minimize(lambda x: -function(x), x0, method="L-BFGS-B", bounds=bounds, options=options).fun
        for x0 in starts
    )


def random_moment(rng, size, rank=None):
    factor = rng.normal(size=(size, rank or size))
    return factor @ factor.T / factor.shape[1]


def simulate(rng, G, runs=4, voxels=60, run_sd=1.0, keep=1.0, coloured=False, names=None):
    """One subject, who keeps the share `keep` of the rows."""
    names = np.array(names or [str(k + 1) for k in range(len(G))])
    condition, run = np.tile(np.arange(len(G)), runs), np.repeat(np.arange(runs), len(G))
    covariance = np.eye(len(run))
    if coloured:
        covariance = (0.3 * covariance + random_moment(rng, len(run), 3)) * (run[:, None] == run)
    true = rng.multivariate_normal(np.zeros(len(G)), G, voxels).T
    noise = np.linalg.cholesky(covariance) @ rng.normal(size=(len(run), voxels))
    Y = true[condition] + run_sd * rng.normal(size=(runs, voxels))[run] + noise
    return Patterns(Y, names[condition], run, covariance).select_rows(rng.random(len(run)) < keep)


def write_square(path, names, matrix, columns=None):
    lines = ["\t".join(["condition", *(columns or names)])]
    lines += ["\t".join([n, *map(repr, r)]) for n, r in zip(names, matrix.tolist(), strict=True)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def read_folder(folder):
    return [Patterns(**np.load(path)) for path in sorted(folder.glob("sub-*.npz"))]
