from functools import cache
from itertools import product

import numpy as np
import pytest

from repflow.glm import Condition, design_matrix, fit_first_level
from repflow.positional import Sequences, measure
from repflow.positional.audit import expected_from_timing, summarise
from repflow.positional.measures import MEASURES
from repflow.positional.timing import LATENCY_STEPS, design_timing, position_free, timing_only
from repflow.positional.verdict import Measured, compare_with_baselines, judge
from repflow.simulate.activity import Event, response

TR, VOLUMES, RUNS, LATENCY_SD = 1.0, 190, 3, 0.75
NAMES = ["1", "2", "3"]


def onsets(interval):
    starts = 6 + np.arange(0, 160, 3 * interval + 14)
    return {name: starts + index * interval for index, name in enumerate(NAMES)}


@cache
def design(interval, delay=0.0):
    conditions = [Condition(name, at + delay, 2.0) for name, at in onsets(interval).items()]
    return design_matrix(conditions, VOLUMES, TR, reference_time=0, high_pass=128)


def scanned(interval, amplitudes, latencies, rng, noise=1.0, gains=(1, 1, 1)):
    """Estimates from the simulator's own BOLD response, with a latency for each voxel."""
    events = [
        Event(at, 2.0, "item", gain)
        for times, gain in zip(onsets(interval).values(), gains, strict=True)
        for at in times
    ]
    fine = np.arange(-10, VOLUMES * TR + 10, 0.05)
    times = np.arange(VOLUMES) * TR - latencies[:, None]
    signal = 100 + amplitudes[:, None] * np.interp(times, fine, response(events, ["item"], fine)[0])
    runs = [signal + rng.normal(0, noise, signal.shape) for _ in range(RUNS)]
    fit = fit_first_level(
        runs, [design(interval)] * RUNS, "ols", "none", np.ones(len(signal), bool)
    )
    rows = [row for row, (_, each) in enumerate(fit.regressors) if each.kind == "condition"]
    run = np.repeat(np.arange(RUNS) + 1, 3)
    delayed = [design(interval, LATENCY_SD * step) for step in LATENCY_STEPS]
    timing = design_timing(fit.models, [delayed] * RUNS, run, NAMES * RUNS)
    return fit, Sequences(fit.betas[rows].astype(float), np.tile([1, 2, 3], RUNS), run), timing


def test_leakage_predicts_the_estimates_of_early_and_late_voxels():
    amplitudes = np.full(len(LATENCY_STEPS), 4.0)
    rng = np.random.default_rng(0)
    _, data, timing = scanned(3, amplitudes, LATENCY_SD * LATENCY_STEPS, rng, noise=1e-3)
    np.testing.assert_allclose(timing.leakage[12], np.tile(np.eye(3), (RUNS, 1)), atol=1e-5)
    assert np.ptp(data.Y[:, -1]) > 4
    beta = 4 * 2 / (2 + TR / 16)  # SPM's boxcars last one bin longer than their events
    np.testing.assert_allclose(beta * timing.leakage.sum(axis=2).T, data.Y, atol=0.02)


def test_timing_alone_matches_scans_of_a_region_with_no_code():
    rng, observed, expected = np.random.default_rng(0), [], []
    amplitudes = rng.normal(3, 1, 80)
    for _ in range(40):
        latencies = LATENCY_SD * (rng.standard_normal() + rng.standard_normal(80))
        fit, data, timing = scanned(3, amplitudes, latencies, rng)
        responses = dict.fromkeys(NAMES, amplitudes)
        observed.append(measure(data))
        simulated = timing_only(data, timing, responses, fit.residuals.T, 3, rng)
        expected.append(summarise(simulated).measures)
    for name in ("position_z", "lag_between", "lag_within", "shape"):
        real, simulated = (np.array([each[name] for each in side]) for side in (observed, expected))
        error = (real - simulated).std(ddof=1) / np.sqrt(len(real))
        if name != "lag_within":  # which has only two lags, and is too noisy to show an effect
            assert abs(real.mean() - data.chance[name]) > 6 * error, name
        assert real.mean() == pytest.approx(simulated.mean(), abs=3 * error), name


def test_adaptation_with_latencies_changes_shape_no_more_than_expected():
    rng, observed, expected = np.random.default_rng(0), [], []
    for _ in range(40):
        latencies = LATENCY_SD * (rng.standard_normal() + rng.standard_normal(80))
        fit, data, timing = scanned(3, rng.normal(6, 2, 80), latencies, rng, gains=(1, 0.6, 0.2))
        observed.append(measure(data)["shape"])
        summary = expected_from_timing(data, timing, {}, fit.residuals.T, 2, rng)
        expected.append(summary.measures["shape"])
    assert np.mean(observed) == pytest.approx(np.mean(expected), rel=0.2)


def test_simulated_noise_has_the_covariance_of_real_estimates():
    rng = np.random.default_rng(0)
    fit, data, timing = scanned(3, np.zeros(4000), np.zeros(4000), rng)
    noise = fit.residuals.T * np.sqrt(RUNS * VOLUMES / fit.df)
    (simulated,) = timing_only(data, timing, dict.fromkeys(NAMES, np.zeros(4000)), noise, 1, rng)
    real = np.cov(data.Y)
    assert real[0, 1] < -0.3 * real[0, 0]
    np.testing.assert_allclose(np.cov(simulated.Y), real, atol=0.12 * real.max())


def test_items_keep_their_pattern_only_where_they_recur():
    item = np.array(["a", "b", "a", "c"])
    data = Sequences(
        np.array([[1.0], [2], [5], [8]]), np.tile([1, 2], 2), np.repeat([1, 2], 2), item
    )
    assert position_free(data).ravel().tolist() == [3, 4, 3, 4]


def verdict_of(response_of, timing=(), subjects=10, within_noise=0.0):
    run, item, position = np.array([*product(range(4), range(3), range(3))]).T
    rng, results = np.random.default_rng(0), []
    for _ in range(subjects):
        patterns = rng.normal(size=(5, 200))
        noise = rng.normal(size=(len(run), 200))
        shared = rng.normal(0, within_noise, (4, 4, 200))
        noise += shared[run, position] + shared[run, position + 1]
        data = Sequences(response_of(patterns, position) + noise, position, run, item)
        results.append(measure(data))
    timing = data.chance | dict(timing)
    measures = {
        name: Measured(
            np.array([each[name] for each in results]),
            np.full(subjects, data.chance[name]),
            np.full(subjects, timing[name]),
        )
        for name in MEASURES
    }
    return judge(compare_with_baselines({"roi": measures})["roi"], alpha=0.001)


def code(patterns, position):
    return patterns[3] + patterns[position]


@pytest.mark.parametrize(
    ("response_of", "options", "kind", "ruled_out"),
    [
        (lambda r, p: r[0], {}, "none", ""),
        (lambda r, p: r[0], {"within_noise": 1}, "lag_only", "noise timing"),
        (lambda r, p: r[0], {"within_noise": 1, "timing": {"lag_within": -1}}, "lag_only", ""),
        (lambda r, p: r[0] - p[:, None], {}, "uniform", "noise timing"),
        (lambda r, p: r[0] * (1 - 0.3 * p[:, None]), {}, "gain", "noise uniform timing"),
        (code, {"timing": {"shape": 2}}, "timing", "noise uniform gain"),
        (code, {}, "code_possible", "noise uniform gain timing"),
        (code, {"subjects": 1}, "untested", ""),
    ],
)
def test_each_verdict(response_of, options, kind, ruled_out):
    verdict = verdict_of(response_of, **options)
    assert verdict.kind == kind
    assert [name for name, is_so in verdict.ruled_out.items() if is_so] == ruled_out.split()
