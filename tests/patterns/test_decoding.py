import numpy as np
import pytest
from patterns import obvious
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import NearestCentroid

from repflow.patterns import Patterns
from repflow.patterns.decoding import cross_validated_labels, decoding_accuracy, fit_lda


def classes(features, seed=0):
    rng = np.random.default_rng(seed)
    labels, folds = np.tile(np.arange(3), 12), np.repeat(np.arange(6), 6)
    samples = rng.normal(size=(3, features))[labels] + obvious.smooth_noise(rng, features, 36).T
    return samples, labels, folds


@pytest.mark.parametrize(("features", "shrinkage"), [(5, 0), (5, 0.3), (50, 0.3), (50, 1)])
def test_labels_equal_those_of_scikit_learn(features, shrinkage):
    samples, labels, folds = classes(features)
    peer = LinearDiscriminantAnalysis("lsqr", shrinkage)
    expected = cross_val_predict(peer, samples, labels, groups=folds, cv=LeaveOneGroupOut())
    assert cross_validated_labels(samples, labels, folds, shrinkage).tolist() == expected.tolist()


@pytest.mark.parametrize("features", [5, 50])
def test_automatic_shrinkage_is_ledoit_and_wolfs(features):
    samples, labels, _ = classes(features)
    means = np.array([samples[labels == label].mean(axis=0) for label in range(3)])
    covariance = ledoit_wolf(samples - means[labels], assume_centered=True)[0]
    expected = np.linalg.solve(covariance, (means - means.mean(axis=0)).T)
    np.testing.assert_allclose(fit_lda(samples, labels).weights, expected, atol=1e-12)


def test_accuracy_ignores_run_effects_and_is_at_chance_on_ragged_noise():
    rng = np.random.default_rng(0)
    _, labels, runs = classes(1)
    signal = rng.normal(size=(3, 30))[labels] + 100 * rng.normal(size=(6, 30))[runs]
    assert decoding_accuracy(Patterns(signal, labels, runs)) == 1
    condition, run = obvious.ragged_design(rng, runs=10)
    null = [
        decoding_accuracy(Patterns(rng.normal(size=(len(run), 30)), condition, run))
        for _ in range(300)
    ]
    assert abs(np.mean(null) - 1 / 5) < 4 * np.std(null) / np.sqrt(300)


@pytest.mark.parametrize("seed", range(8))
def test_accuracy_on_ragged_designs_is_that_of_the_nearest_centroid(seed):
    rng = np.random.default_rng(seed)
    condition, run = obvious.ragged_design(rng, runs=4)
    samples = rng.normal(size=(5, 8))[condition] + rng.normal(size=(len(run), 8))
    centred = samples - [samples[run == own].mean(axis=0) for own in run]
    decoded = cross_val_predict(
        NearestCentroid(), centred, condition, groups=run, cv=LeaveOneGroupOut()
    )
    expected = balanced_accuracy_score(condition, decoded)
    assert decoding_accuracy(Patterns(samples, condition, run)) == pytest.approx(expected)
