"""The small form against the printed one, and every analytic derivative against differences."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pcm import obvious

from repflow import pcm
from repflow.pcm import free, levels, parametric
from repflow.pcm.likelihood import expand, signal_of

NAMES = list("123456")
SETTINGS = list(product(["fixed", "random", "none"], ["independent", "first_level"]))


def unbalanced_group(rng):
    """Rows missing at random, a subject without a condition, and one with repeats in a run."""
    G = 0.3 * obvious.random_moment(rng, 6)
    a, b, c = (obvious.simulate(rng, G, runs, keep=0.8, coloured=True) for runs in (4, 5, 6))
    return [a, b.select(NAMES[1:]), type(c)(c.Y, c.condition, c.run // 2, c.row_covariance)]


def differences(function, x, step=1e-5):
    changes = step * np.eye(len(x))
    return np.array([(function(x + d) - function(x - d)) / (2 * step) for d in changes])


def assert_expansion(function, x):
    _, gradient, information = function(x)
    slopes = differences(lambda at: function(at)[0], x)
    assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)
    curvatures = differences(lambda at: function(at)[1], x)
    assert_allclose(information, -curvatures, rtol=1e-4, atol=1e-4)


def every_kind(rng):
    base = obvious.random_moment(rng, 6)

    def gains(theta):
        gain = np.exp(np.repeat([0, *theta], 2))
        rises = np.repeat(np.eye(3)[1:], 2, axis=1)
        G = base * np.outer(gain, gain)
        return G, G * (rises[:, :, None] + rises[:, None, :])

    within = [np.eye(3), obvious.random_moment(rng, 3)]
    return {
        "component": pcm.ComponentModel([obvious.random_moment(rng, 6, 2) for _ in range(3)]),
        "feature": pcm.FeatureModel(rng.normal(size=(3, 6, 4))),
        "correlation": pcm.CorrelationModel([0, 2, 4], [5, 3, 1], within=within),
        "fixed_correlation": pcm.CorrelationModel([0, 1, 2], [3, 4, 5], 0.4, context_means=False),
        "nonlinear": pcm.NonlinearModel(gains, [0.1, 0.2]),
    }


KINDS = list(every_kind(np.random.default_rng(0)))


@pytest.mark.parametrize(("run_effect", "noise"), SETTINGS)
def test_the_small_form_equals_the_printed_likelihood_on_unbalanced_data(run_effect, noise):
    rng = np.random.default_rng(1)
    group, G, at = unbalanced_group(rng), obvious.random_moment(rng, 6, 3), [-1, 0.2, -0.4]
    statistics = pcm.summarise(group, NAMES, run_effect, noise)
    ours = pcm.log_likelihood(statistics, G, *np.exp(at[: 2 + (run_effect == "random")]))
    expected = [obvious.log_likelihood(p, NAMES, G, at, run_effect, noise) for p in group]
    assert_allclose(ours, expected, rtol=1e-11)


@pytest.mark.parametrize("run_effect", ["fixed", "random"])
def test_derivatives_in_the_levels_and_in_changes_of_the_moment(run_effect):
    rng = np.random.default_rng(2)
    subject = pcm.summarise(unbalanced_group(rng), NAMES, run_effect).take(1)
    G, *changes = (obvious.random_moment(rng, 6) for _ in range(3))
    changes = np.array(changes)
    x = np.array([0.1, 0.2, -1, 0.3, -0.5][: 4 + (run_effect == "random")])
    assert_expansion(
        lambda x: expand(
            subject, signal_of(subject, G + np.tensordot(x[:2], changes, 1)), x[2:], changes
        )[0],
        x,
    )


def test_derivatives_in_the_eigenbasis():
    rng = np.random.default_rng(3)
    spectrum = levels._Spectrum(*rng.uniform(1, 50, (2, 1, 5)), *np.array([[900.0], [20], [40]]))
    assert_expansion(
        lambda x: [a[0] for a in levels._expand_spectrum(spectrum, x[None], 10)],
        np.array([-3, 0.2]),
    )


@pytest.mark.parametrize("kind", KINDS)
def test_each_model_has_the_derivatives_and_scaling_of_its_moment(kind):
    rng = np.random.default_rng(4)
    model = every_kind(rng)[kind]
    theta = rng.uniform(0.2, 0.9, len(model.names))
    assert_allclose(model.derivatives(theta), differences(model.predict, theta), atol=1e-8)
    assert np.linalg.eigvalsh(model.predict(theta))[0] > -1e-12
    if model.powers.any():
        assert_allclose(model.predict(theta * 3**model.powers), 3 * model.predict(theta))


@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_of_the_group_objective(kind):
    rng = np.random.default_rng(5)
    model, sets = every_kind(rng)[kind], pcm.summarise(unbalanced_group(rng)).take([[0, 1, 2]])
    coordinates = parametric.Coordinates(model)

    def objective(x):
        in_theta = parametric.profile(model, sets, coordinates.theta(x[None]))
        return [a[0] for a in coordinates.expansion(x[None], in_theta)]

    assert_expansion(objective, coordinates.of(rng.uniform(0.2, 0.9, (1, len(model.names))))[0])


def test_gradient_of_the_free_model():
    rng = np.random.default_rng(6)
    statistics, basis = pcm.summarise(unbalanced_group(rng)), rng.normal(size=(6, 5))
    factor = rng.normal(size=25)
    slopes = differences(lambda x: free.cost(x, basis, statistics)[0], factor)
    assert_allclose(free.cost(factor, basis, statistics)[1], slopes, rtol=1e-5, atol=1e-5)
