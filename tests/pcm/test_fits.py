"""Optima against a general optimiser, planted truth, and what must not change a result."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pcm import obvious
from scipy.stats import ttest_1samp

from repflow import pcm
from repflow.errors import InputError, InputWarning
from repflow.patterns import Patterns, crossnobis
from repflow.pcm import newton, parametric
from repflow.pcm.comparison import is_supported
from repflow.pcm.results import Results

NAMES = list("12345")


def two_components(rng, signal, subjects=4, **options):
    components = [obvious.random_moment(rng, 5, 2) for _ in range(2)]
    G = signal * (components[0] + 0.3 * components[1])
    group = [obvious.simulate(rng, G * rng.uniform(0.3, 2), **options) for _ in range(subjects)]
    return components, group


@pytest.mark.parametrize("run_effect", ["fixed", "random", "none"])
@pytest.mark.parametrize("signal", [0, 0.02, 1, 300])
def test_levels_reach_the_peak_of_the_printed_likelihood(run_effect, signal):
    rng = np.random.default_rng(1)
    (G, _), (patterns,) = two_components(rng, signal, 1, keep=0.85, coloured=True)
    settings, size = (run_effect, "first_level"), 2 + (run_effect == "random")
    fit = pcm.fit_fixed(pcm.summarise([patterns], NAMES, *settings), G)
    peak = obvious.highest(
        lambda x: obvious.log_likelihood(patterns, NAMES, G, x, *settings),
        [[start, 0, 0][:size] for start in (-8, -2, 4)],
        [(-20, 10)] * size,
    )
    assert fit.converged.all()
    assert fit.log_likelihood[0] == pytest.approx(peak, abs=1e-4)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("signal", [0, 0.02, 1])
def test_no_mixing_ratio_beats_the_group_fit(seed, signal):
    components, group = two_components(np.random.default_rng(seed), signal)
    statistics = pcm.summarise(group)
    fit = pcm.fit_group(statistics, pcm.ComponentModel(components))
    tried = [
        pcm.fit_fixed(statistics, size * np.tensordot([share, 1 - share], components, 1))
        for share in np.linspace(0, 1, 21)
        for size in fit.theta[0].sum() * np.array([0.3, 1, 3])
    ]
    assert fit.converged.all()
    assert fit.log_likelihood.sum() > max(f.log_likelihood.sum() for f in tried) - 1e-5


@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("run_effect", ["fixed", "random"])
def test_cross_validation_is_the_group_fit_of_the_others(free, run_effect):
    components, group = two_components(np.random.default_rng(2), 0.2, keep=0.85)
    model = pcm.FreeModel() if free else pcm.ComponentModel(components)
    fit = pcm.fit_crossvalidated(pcm.summarise(group, NAMES, run_effect), model)
    assert fit.converged.all()
    for index, patterns in enumerate(group):
        others = pcm.summarise([p for p in group if p is not patterns], NAMES, run_effect)
        G = pcm.fit_group(others, model).G[0]
        alone = pcm.fit_fixed(pcm.summarise([patterns], NAMES, run_effect), G)
        assert fit.log_likelihood[index] == pytest.approx(alone.log_likelihood[0], abs=2e-3)


def test_planted_weights_and_levels_are_recovered_from_unbalanced_data():
    rng = np.random.default_rng(3)
    components = [obvious.random_moment(rng, 5, 2) for _ in range(3)]
    G = 0.6 * components[0] + 0.2 * components[1]
    group = [obvious.simulate(rng, G, 6, 4000, 0.5, keep=0.7, coloured=True) for _ in range(5)]
    group[0] = group[0].select(NAMES[:3])
    statistics = pcm.summarise(group, NAMES, "random", "first_level")
    fit = pcm.fit_group(statistics, pcm.ComponentModel(components))
    assert_allclose(fit.theta[0] * fit.scale.mean(), [0.6, 0.2, 0], atol=0.02)
    assert_allclose(fit.noise, 1, rtol=0.03)
    assert_allclose(fit.run_variance, 0.25, rtol=0.15)


@pytest.mark.parametrize("r", [-0.6, 0.3, 1])
def test_a_planted_correlation_is_recovered(r):
    rng = np.random.default_rng(4)
    G = np.kron([[1, 0.5 * r], [0.5 * r, 0.25]], np.eye(4)) + np.kron(np.eye(2), np.ones((4, 4)))
    statistics = pcm.summarise([obvious.simulate(rng, G, 6, 1000) for _ in range(4)])
    model = pcm.CorrelationModel(range(4), range(4, 8))
    fit = pcm.fit_group(statistics, model)
    assert fit.converged.all()
    assert fit.theta[0, model.names.index("r")] == pytest.approx(r, abs=0.04)


def test_results_depend_neither_on_the_order_of_subjects_nor_on_batches(monkeypatch):
    components, group = two_components(np.random.default_rng(5), 0.05, 6, keep=0.9)
    models = {"both": pcm.ComponentModel(components), "free": pcm.FreeModel()}
    forward = pcm.compare_models(group, models)
    monkeypatch.setattr(parametric, "BATCH_SIZE", 1)
    backward = pcm.compare_models(group[::-1], models)
    for name in forward.fits:
        assert_allclose(forward.log_bf(name), backward.log_bf(name)[::-1], atol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_the_units_of_data_and_components_do_not_change_the_evidence(unit):
    (a, b), group = two_components(np.random.default_rng(6), 0.3)
    usual = pcm.compare_models(group, {"both": pcm.ComponentModel([a, b])})
    scaled = pcm.compare_models(
        [replace(p, Y=p.Y * unit) for p in group], {"both": pcm.ComponentModel([a * 1e7, b / 1e7])}
    )
    for name in usual.fits:
        assert_allclose(scaled.log_bf(name), usual.log_bf(name), atol=1e-3)


def test_a_large_baseline_costs_no_accuracy():
    (G, _), group = two_components(np.random.default_rng(12), 0.3)
    raised = [replace(p, Y=p.Y + 1e7) for p in group]
    plain, high = (pcm.fit_fixed(pcm.summarise(g), G).log_likelihood for g in (group, raised))
    assert_allclose(high, plain, rtol=0, atol=1e-5)


def test_what_the_run_effects_absorb_gains_nothing():
    (G, _), group = two_components(np.random.default_rng(7), 1, keep=0.9)
    common = np.ones((5, 5))
    models = {
        "common": pcm.FixedModel(common),
        "with_common": pcm.ComponentModel([G, common, G]),
        "alone": pcm.FixedModel(G),
    }
    comparison = pcm.compare_models(group, models)
    assert_allclose(comparison.log_bf("common"), 0, atol=1e-8)
    assert_allclose(comparison.log_bf("with_common", "alone"), 0, atol=5e-3)
    assert comparison.winner == "alone"


def test_ceilings_pool_the_subjects_that_have_each_pair():
    rng = np.random.default_rng(8)
    G = obvious.random_moment(rng, 5)
    group = [obvious.simulate(rng, G, 6, 3000, run_sd=3, keep=0.85) for _ in range(6)]
    group = [p.select(np.delete(NAMES, index % 5)) for index, p in enumerate(group)]
    comparison = pcm.compare_models(group, {"true": pcm.FixedModel(G)})
    truth = comparison.log_bf("true").mean()
    assert comparison.log_bf("ceiling_lower").mean() == pytest.approx(truth, rel=2e-3)
    assert comparison.log_bf("ceiling_upper", "ceiling_lower").mean() > 0


def test_one_subject_has_no_ceilings_and_pays_for_parameters():
    (a, b), _ = two_components(np.random.default_rng(9), 1)
    patterns = obvious.simulate(np.random.default_rng(9), a)
    models = {"both": pcm.ComponentModel([a, b]), "a": pcm.FixedModel(a)}
    comparison = pcm.compare_models([patterns], models)
    assert list(comparison.fits) == ["zero", "both", "a"]
    assert comparison.log_bf("both", "a") > -1e-6
    assert comparison.evidence("both") == comparison.log_bf("both") - 1


def test_a_mixture_that_drops_a_component_is_not_tested_against_the_other():
    rng = np.random.default_rng(13)
    a, b = np.diag([1.0, 1, 0, 0, 0]), np.diag([0.0, 0, 0, 1, 1])
    group = [obvious.simulate(rng, a) for _ in range(8)]
    # Less variance than noise along b, so that its weight is zero in every fold.
    group = [replace(p, Y=p.Y * (p.condition < "3")[:, None]) for p in group]
    models = {"a": pcm.FixedModel(1e4 * a), "both": pcm.ComponentModel([a, b])}
    comparison = pcm.compare_models(group, models)
    assert (comparison.log_bf("both", "a") > 0.01).all()
    rows = {row["model"]: row for row in Results(comparison, list("abcdefgh")).summary()}
    assert np.isnan(rows["both"]["p"]) and rows["zero"]["p"] == pytest.approx(2 / 2**8)


def test_one_subject_cannot_carry_the_evidence():
    assert not is_supported(np.array([7.0, 2, 0.3, 0, 0]))
    assert is_supported(np.array([3.0, 2, 1.3, 0, 0]))


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    components, group = two_components(np.random.default_rng(10), 1)
    monkeypatch.setattr(newton, "MOST_STEPS", 0)
    with pytest.warns(InputWarning, match="both.*did not converge"):
        comparison = pcm.compare_models(group, {"both": pcm.ComponentModel(components)})
    assert not comparison.fits["both"].converged.any()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pcm.FixedModel(1 - np.eye(3)), "looks like distances"),
        (lambda: pcm.FixedModel(np.triu(np.ones((3, 3)))), "not symmetric"),
        (lambda: pcm.ComponentModel([np.eye(2), np.eye(3)]), "one shape"),
        (lambda: pcm.CorrelationModel([0, 1], [1, 2]), "each condition once"),
        (lambda: pcm.NonlinearModel(lambda t: t[0] * np.eye(2), [-1]), "no second moment"),
        (lambda: pcm.NonlinearModel(lambda t: (np.diag(t**2), [[t]]), [1]), "derivatives"),
    ],
)
def test_impossible_models_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_unusable_data_are_refused():
    _, (patterns,) = two_components(np.random.default_rng(11), 1, 1)
    with pytest.raises(InputError, match="two runs"):
        pcm.summarise([patterns.select_rows(patterns.run == 0)])
    with pytest.raises(InputError, match="No subject has the condition '7'"):
        pcm.summarise([patterns], [1, 7])
    with pytest.raises(InputError, match="has 3 conditions"):
        pcm.fit_group(pcm.summarise([patterns]), pcm.FixedModel(np.eye(3)))


@pytest.mark.parametrize("run_effect", ["fixed", "none"])
def test_the_test_of_distances_holds_in_correlated_noise_that_fools_the_likelihood(run_effect):
    rng, (run, condition) = np.random.default_rng(0), np.indices((6, 4)).reshape(2, -1)
    fooled, tests = 0, []
    for _ in range(100):
        noise = rng.normal(size=(3, 24, 8)).repeat(25, axis=2)  # 200 voxels that are worth 8
        subjects = [Patterns(Y, condition, run) for Y in noise]
        comparison = pcm.compare_models(
            subjects, {"distinct": pcm.FixedModel(np.eye(4))}, run_effect=run_effect
        )
        fooled += is_supported(comparison.log_bf("distinct"))
        tests.append(comparison.signal.p)
    assert fooled > 15
    assert np.mean(np.array(tests) < 0.05) <= 0.1
    means = [crossnobis(patterns)[np.triu_indices(4, 1)].mean() for patterns in subjects]
    assert tests[-1] == pytest.approx(ttest_1samp(means, 0, alternative="greater").pvalue)
