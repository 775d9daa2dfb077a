"""The equations of Arbuckle et al. (2022) as plain loops, sharing no code with the library."""

from itertools import combinations

import numpy as np
from scipy import optimize, stats

CHORDS = ["".join(chord) for size in range(5) for chord in combinations("12345", size + 1)]
SIZES = np.array([len(chord) for chord in CHORDS])


def contained(terms):
    return np.array([[set(term) <= set(chord) for term in terms] for chord in CHORDS], float)


_NEIGHBOURS = ["12", "23", "34", "45"]
FEATURES = {
    "linear": contained(CHORDS[:5]),
    "interaction2": contained(CHORDS[:15]),
    "interaction3": contained(CHORDS[:25]),
    "interaction4": contained(CHORDS[:30]),
    "adjacent_pairs": contained(CHORDS[:5] + _NEIGHBOURS),
    "nonadjacent_pairs": contained([c for c in CHORDS[:15] if c not in _NEIGHBOURS]),
}


def predicted_patterns(Y, chord, features, G):
    """F U, with U = (X'X + G^-1 noise / signal)^-1 X'Y at the most likely signal and noise."""
    X, inverse = features[chord], np.linalg.pinv(features)
    prior = inverse @ G @ inverse.T
    axes, lengths, _ = np.linalg.svd(X @ np.linalg.cholesky(prior), full_matrices=False)
    along, total = ((axes.T @ Y) ** 2).sum(axis=1), (Y**2).sum()

    def deviance(log_ratio):
        spread = 1 + np.exp(log_ratio) * lengths**2
        noise = total - along.sum() + (along / spread).sum()
        return len(Y) * np.log(noise) + np.log(spread).sum()

    best = optimize.minimize_scalar(deviance, bounds=(-12, 12), options={"xatol": 1e-7})
    return features @ np.linalg.solve(X.T @ X + np.linalg.inv(prior) / np.exp(best.x), X.T @ Y)


def centred(patterns):
    return patterns - patterns.mean(axis=0)


def scaled_by_size(linear, ceiling):
    columns = [centred(linear * (np.equal(SIZES, size))[:, None]).ravel() for size in range(1, 6)]
    gains, _ = optimize.nnls(np.transpose(columns[1:]), centred(ceiling).ravel() - columns[0])
    return linear * np.r_[1, gains][SIZES - 1, None]


def encoding_fits(Y, chord, run, G):
    """Each model's mean correlation. `chord` indexes CHORDS."""
    scores = {}
    for left_out in np.unique(run):
        training = run != left_out
        predicted = {
            name: predicted_patterns(Y[training], chord[training], features, G)
            for name, features in (FEATURES | {"ceiling": np.eye(len(CHORDS))}).items()
        }
        ceiling = predicted["ceiling"]
        predicted["null"] = np.array(
            [ceiling[np.equal(SIZES, size)].mean(axis=0) for size in SIZES]
        )
        predicted["linear_nonlinear"] = scaled_by_size(predicted["linear"], ceiling)
        present = np.unique(chord[~training])
        test = centred(np.array([Y[~training & (chord == c)].mean(axis=0) for c in present]))
        for name, patterns in predicted.items():
            r = np.corrcoef(centred(patterns[present]).ravel(), test.ravel())[0, 1]
            scores.setdefault(name, []).append(r)
    return {name: np.mean(each) for name, each in scores.items()}


def critical_f(runs, conditions):
    return stats.f.ppf(0.95, conditions - 1, conditions * runs - conditions - runs)


def voxel_f(responses, against):
    """`responses` is (runs, conditions, voxels)."""
    runs, conditions, _ = responses.shape
    if against == "differences":
        responses = responses - responses.mean(axis=1, keepdims=True)
    between = (responses.mean(axis=0) ** 2).sum(axis=0) / (conditions - 1)
    return between / (responses.var(axis=0).sum(axis=0) / (conditions * runs - conditions - runs))


def mean_index(means):
    scaled = (means - means.min(axis=0)) / np.ptp(means, axis=0)
    return np.mean(1 - np.sort(scaled, axis=0)[:-1].mean(axis=0))


def baselines(signal, noise, voxels, runs, correlation, against, simulations, rng):
    """Each simulation's index, for random and for perfect tuning, with every run drawn."""
    size = len(correlation)
    voxels, critical = -(-voxels // size) * size, critical_f(runs, size)
    root = np.linalg.cholesky(correlation * signal * (size - 1) / size)
    perfect = np.repeat(np.eye(size), voxels // size, axis=1) * np.sqrt(size * signal)
    indices = [], []
    for _ in range(simulations):
        random = root @ np.linalg.qr(rng.normal(size=(voxels, size)))[0].T * np.sqrt(voxels)
        for own, true in zip(indices, (random, perfect), strict=True):
            responses = true + rng.normal(0, np.sqrt(noise), (runs, size, voxels))
            if (selected := voxel_f(responses, against) >= critical).any():
                own.append(mean_index(responses.mean(axis=0)[:, selected]))
    return indices
