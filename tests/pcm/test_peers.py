"""Real finger patterns: the reference optima, and PcmPy itself."""

import json

import numpy as np
import PcmPy
import pytest
from numpy.testing import assert_allclose
from pcm import obvious

from repflow import pcm


def as_dataset(patterns):
    labels = {"cond_vec": patterns.condition_index, "part_vec": patterns.run_index}
    return PcmPy.dataset.Dataset(patterns.Y, obs_descriptors=labels)


def peer_likelihood(patterns, model, theta, **options):
    Z, X, YY, voxels, noise, _ = PcmPy.inference.set_up_fit(as_dataset(patterns), **options)
    return -PcmPy.inference.likelihood_individ(theta, model, YY, Z, X, noise, voxels, True)[0]


@pytest.fixture(scope="module")
def two_hands(reference):
    return obvious.read_folder(reference / "data/finger_two_hands")


def hand_features():
    """Each hand's fingers, the contralateral fingers seen again, and each hand's mean."""
    features = np.zeros((5, 10, 12))
    features[0, :5, :5] = features[1, 5:, :5] = features[2, 5:, 5:10] = np.eye(5)
    features[3, :5, 10] = features[4, 5:, 11] = 1
    return features


def twins(kind):
    """Our model and PcmPy's, with the same G at their parameters."""
    if kind == "feature":
        theta = np.array([0.2, -0.05, 0.08, 0.5, 0.3])
        features = hand_features()
        return pcm.FeatureModel(features), theta, PcmPy.FeatureModel("", features), theta
    r = None if kind == "correlation" else 0.7
    ours = pcm.CorrelationModel(range(5), range(5, 10), r)
    theirs = PcmPy.CorrelationModel("", num_items=5, corr=r, cond_effect=True)
    theta = np.array([-3, -4.5, -1.2, -2.5, -0.4])
    their_theta = np.r_[theta[2:4], theta[:2], np.arctanh(theta[4])]
    return ours, theta[: theirs.n_param], theirs, their_theta[: theirs.n_param]


def test_finger7t_at_a_fixed_point(reference):
    folder = reference / "data/finger7t"
    point = json.loads((folder / "expected.json").read_text())["fixed_point"]
    ours = pcm.log_likelihood(
        pcm.summarise(obvious.read_folder(folder)),
        np.load(folder / "models.npz")[point["model"]],
        *np.exp([point["log_scale"], point["log_noise"]]),
    )
    assert_allclose(ours, point["loglik"], rtol=0, atol=1e-6)


@pytest.mark.parametrize("run_effect", ["fixed", "random", "none"])
@pytest.mark.parametrize("kind", ["feature", "correlation", "fixed_correlation"])
def test_likelihoods_equal_pcmpys_at_fixed_parameters(two_hands, kind, run_effect):
    ours, theta, theirs, their_theta = twins(kind)
    levels = [-0.3, 0.1, -2][: 2 + (run_effect == "random")]
    options = {
        "fixed_effect": "block" if run_effect == "fixed" else None,
        "noise_cov": "block" if run_effect == "random" else None,
    }
    at = np.r_[their_theta, levels[0], levels[:0:-1]]
    expected = [peer_likelihood(patterns, theirs, at, **options) for patterns in two_hands]
    statistics = pcm.summarise(two_hands, run_effect=run_effect)
    values = pcm.log_likelihood(statistics, ours.predict(theta), *np.exp(levels))
    assert_allclose(values, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("kind", ["feature", "correlation", "fixed_correlation"])
def test_optima_are_at_least_pcmpys(two_hands, kind):
    ours, _, theirs, _ = twins(kind)
    statistics, datasets = pcm.summarise(two_hands), [as_dataset(p) for p in two_hands]
    options = {"fit_scale": True, "verbose": False}
    individual, group = pcm.fit_individual(statistics, ours), pcm.fit_group(statistics, ours)
    their_individual = PcmPy.fit_model_individ(datasets, theirs, **options)[0].likelihood
    their_group = PcmPy.fit_model_group(datasets, theirs, **options)[0].likelihood
    assert individual.converged.all() and group.converged.all()
    assert (individual.log_likelihood > their_individual.to_numpy().ravel() - 1e-6).all()
    assert -1e-6 < group.log_likelihood.sum() - their_group.to_numpy().sum() < 5


def test_a_nonlinear_model_of_speed_finds_the_gains_of_its_linear_twin(reference):
    """G = (g g') x F is also a feature model, with a weight for each pressing rate."""
    subjects = obvious.read_folder(reference / "data/finger_speed")
    statistics, fingers = pcm.summarise(subjects), np.c_[np.eye(5), 2 * np.ones(5)]

    def scaled(theta):
        gains = np.exp([0, *theta])
        return np.kron(np.outer(gains, gains), fingers @ fingers.T)

    nonlinear = pcm.fit_group(statistics, pcm.NonlinearModel(scaled, np.zeros(3)))
    features = [np.kron(rate[:, None], fingers) for rate in np.eye(4)]
    linear = pcm.fit_group(statistics, pcm.FeatureModel(features))
    assert nonlinear.converged.all()
    assert_allclose(np.exp(nonlinear.theta[0]), linear.theta[0, 1:] / linear.theta[0, 0], rtol=1e-3)
    assert (np.diff(nonlinear.theta[0], prepend=0) > 0).all()


def test_component_posteriors_equal_pcmpys():
    family = PcmPy.model.ModelFamily(np.ones((3, 2, 2)), comp_names=["a", "b", "c"])
    values = np.random.default_rng(0).normal(-4e4, 2, (4, 8))
    members = [tuple(np.array(["a", "b", "c"])[row == 1]) for row in family.combinations]
    assert sorted(members) == sorted(pcm.family_members("abc"))
    ours = np.array(
        list(pcm.component_evidence(dict(zip(members, values.T, strict=True))).values())
    )
    assert_allclose(ours[:, 0].T, family.component_posterior(values, method=None))
    assert_allclose(ours[:, 1].T, family.component_bayesfactor(values, method=None))
