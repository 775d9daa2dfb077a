import numpy as np
import pytest
from tuning import obvious
from tuning.planted import finger_code, measured

from repflow.errors import InputError
from repflow.tuning import FINGER_CORRELATION, VoxelTest, expected_selectivity, measure_selectivity
from repflow.tuning.voxels import symmetric_index

FINGERS = list("12345")
VERSIONS = ["differences", "baseline"]


def selectivity(true, noise, rng, against="differences", runs=11, simulations=100):
    patterns = measured(true, noise, rng, runs, FINGERS)
    return measure_selectivity(patterns, FINGERS, None, VoxelTest(against), simulations)


@pytest.mark.parametrize("against", VERSIONS)
def test_measures_equal_the_papers_equations(against):
    rng = np.random.default_rng(0)
    patterns = measured(finger_code(0.5, rng, 300) + rng.normal(size=300), 2.5, rng, 11, FINGERS)
    result = measure_selectivity(patterns, FINGERS, test=VoxelTest(against), simulations=100)

    responses = patterns.Y.reshape(11, 5, 300)
    selected = responses[..., obvious.voxel_f(responses, against) >= 2.612305612]
    assert 30 < result.selected == selected.shape[2] < 270
    means = selected.mean(axis=0)
    assert result.index == pytest.approx(obvious.mean_index(means))
    third = means[:, means.argmax(axis=0) == 2]
    assert result.preferring[2] == third.shape[1]
    assert result.curves[2] == pytest.approx(((third - third.min(0)) / np.ptp(third, 0)).mean(1))
    runs = (selected - selected.mean(axis=1, keepdims=True)).reshape(11, -1)
    signal, r = (
        matrix[np.triu_indices(11, 1)].mean() for matrix in (np.cov(runs), np.corrcoef(runs))
    )
    assert (result.signal, result.noise) == pytest.approx((signal, signal / r - signal))


@pytest.mark.parametrize(("against", "rate"), [("differences", 0.045), ("baseline", 0.032)])
def test_the_voxel_tests_have_their_known_false_positive_rates(against, rate):
    noise = np.random.default_rng(1).normal(size=(11, 5, 100_000))
    assert VoxelTest(against).select(noise).mean() == pytest.approx(rate, abs=0.0025)


@pytest.mark.parametrize("against", VERSIONS)
@pytest.mark.parametrize(("correlation", "runs"), [(FINGER_CORRELATION, 11), (np.eye(3), 4)])
def test_baselines_equal_simulations_of_every_run(against, correlation, runs):
    problem = 0.4, 1.1, 38, runs, correlation
    slow = obvious.baselines(*problem, against, 1500, np.random.default_rng(2))
    fast = expected_selectivity(*problem, VoxelTest(against), 20_000)
    for indices, mean in zip(slow, fast, strict=True):
        assert mean == pytest.approx(
            np.mean(indices), abs=4 * np.std(indices) / len(indices) ** 0.5
        )


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_normalised_selectivity_stays_put_when_the_noise_is_doubled(share):
    rng = np.random.default_rng(3)
    true = finger_code(share, rng, 4000)
    quiet, noisy = (selectivity(true, noise, rng) for noise in (0.7, 1.4))
    assert (quiet.normalised, noisy.normalised) == pytest.approx((share, share), abs=0.05)
    assert (quiet.matched, noisy.matched) == pytest.approx((share, share), abs=0.05)
    assert quiet.index - noisy.index > 0.05 * share - 0.01


@pytest.mark.parametrize("against", VERSIONS)
@pytest.mark.parametrize("uneven", [False, True])
def test_only_matched_baselines_keep_their_scale_when_few_voxels_pass(against, uneven):
    rng = np.random.default_rng(4)
    true = finger_code(1, rng, 30_000) * (rng.exponential(0.7, 30_000) if uneven else 1)
    result = selectivity(true, 4.5, rng, against, simulations=1000)
    assert result.selected < 0.2 * result.voxels
    assert result.matched == pytest.approx(1, abs=0.1)
    assert result.normalised < 0.65


def test_incomplete_runs_are_left_out_and_conditions_keep_the_order_given():
    rng = np.random.default_rng(5)
    patterns = measured(finger_code(0.5, rng, 100), 1, rng, 6, FINGERS)
    lacking = patterns.select_rows((patterns.run != 0) | (patterns.condition != "3"))
    result = measure_selectivity(lacking, FINGERS[::-1], simulations=100)
    complete = measure_selectivity(
        patterns.select_rows(patterns.run != 0), FINGERS, simulations=100
    )
    assert (result.runs, result.index) == (5, pytest.approx(complete.index))
    assert result.curves == pytest.approx(complete.curves[::-1, ::-1])


def test_what_cannot_be_measured_is_nan_and_no_noise_is_no_obstacle():
    rng = np.random.default_rng(6)
    true = finger_code(1, rng, 50)
    patterns = measured(true, 1, rng, 4, FINGERS)
    apart = patterns.select_rows((patterns.condition == "1") == (patterns.run == 0))
    absent = measure_selectivity(apart, FINGERS)
    for result in (selectivity(0 * true, 0, rng), selectivity(true, 1, rng, runs=1), absent):
        assert result.selected == 0
        assert np.isnan([result.index, result.normalised, result.matched]).all()
    exact = selectivity(true, 0, rng)
    assert (exact.index, exact.normalised, exact.matched) == pytest.approx((1, 1, 1), abs=0.02)
    with pytest.raises(InputError, match="needs 3 conditions"):
        measure_selectivity(measured(true, 1, rng, 4, FINGERS), ["1", "2"])


@pytest.mark.parametrize("against", VERSIONS)
def test_selecting_voxels_adds_power_and_no_bias(against):
    rng = np.random.default_rng(7)
    random, perfect = (selectivity(finger_code(s, rng, 8000), 4, rng, against) for s in (0, 1))
    assert random.selected < 0.3 * random.voxels
    indices = [random.index, random.unselected_index, random.random, random.unselected_random]
    assert indices == pytest.approx([symmetric_index(5)] * 4, abs=0.012)
    assert perfect.index - 0.02 > perfect.unselected_index > symmetric_index(5) + 0.02
    assert perfect.variance == pytest.approx(4 / 5, rel=0.08)
