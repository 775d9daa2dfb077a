from itertools import product

import numpy as np
import pytest
from scipy import stats

from repflow.errors import InputError
from repflow.positional import (
    Sequences,
    interfere,
    lag_slope,
    measure,
    shape_change,
    similarity,
    z_scored,
)
from repflow.positional.mechanisms import overlap


def crossed(response, runs=4, noise=1.0, seed=0):
    """Three items at three positions in each run; `response(item, position)` is a pattern."""
    run, item, position = np.array([*product(range(runs), range(3), range(3))]).T
    patterns = np.array([response(*cell) for cell in zip(item, position, strict=True)])
    patterns = patterns + np.random.default_rng(seed).normal(0, noise, patterns.shape)
    return Sequences(patterns, position + 1, run, item)


@pytest.mark.parametrize(
    ("beta", "kind", "weights"),
    [
        (0.2, "additive", [[1, 0, 0], [0.2, 1, 0], [0.04, 0.2, 1]]),
        (0.6, "additive", [[1, 0, 0], [0.6, 1, 0], [0.36, 0.6, 1]]),
        (
            0.2,
            "proportional",
            [[1, 0, 0, 0], [0.2, 0.8, 0, 0], [0.04, 0.16, 0.8, 0], [0.008, 0.032, 0.16, 0.8]],
        ),
    ],
)
def test_the_papers_worked_examples(beta, kind, weights):
    np.testing.assert_allclose(interfere(np.eye(len(weights)), beta, kind), weights, rtol=1e-15)


def test_interference_stays_within_each_sequence_and_leaves_its_input():
    items = np.random.default_rng(0).random((5, 4, 7))
    before = items.copy()
    mixed = interfere(items, 0.3)
    np.testing.assert_array_equal(mixed[2], interfere(items[2], 0.3))
    np.testing.assert_array_equal(items, before)
    with pytest.raises(InputError, match="additive or proportional"):
        interfere(items, 0.3, "multiplicative")


def test_overlap_follows_the_double_gamma_function():
    def hrf(seconds):
        return stats.gamma.pdf(seconds, 6) - stats.gamma.pdf(seconds, 16) / 6

    expected = hrf(5 + 2.0 * (np.arange(3)[:, None] - np.arange(3))) / hrf(5)
    np.testing.assert_allclose(overlap(np.eye(3), 2.0), expected, atol=1e-6)
    np.testing.assert_array_equal(overlap(np.eye(3), 40.0), np.eye(3))


def test_z_scoring_is_across_voxels_and_a_flat_pattern_is_zero():
    patterns = np.random.default_rng(0).normal(5, 2, (4, 30))
    np.testing.assert_allclose(z_scored(patterns), stats.zscore(patterns, axis=1))
    assert not z_scored(np.ones((2, 5))).any()


@pytest.mark.parametrize("within", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_similarity_and_its_slope_equal_a_loop_over_pairs(within, seed):
    rng = np.random.default_rng(seed)
    positions = np.array([1, 2, 4, 10])
    data = Sequences(
        rng.normal(size=(60, 9)), rng.choice(positions, 60), *rng.integers(3, size=(2, 60))
    )
    found = {}
    for a, b in product(range(60), repeat=2):
        same_run = data.run[a] == data.run[b]
        if (same_run and data.item[a] != data.item[b]) if within else not same_run:
            pair = (data.position[a], data.position[b])
            found.setdefault(pair, []).append(np.corrcoef(data.Y[a], data.Y[b])[0, 1])
    expected = [[np.mean(found[a, b]) for b in positions] for a in positions]
    np.testing.assert_allclose(similarity(data, within), expected, atol=1e-12)
    lags = sorted({abs(a - b) for a, b in found})
    means = [np.mean([np.mean(r) for (a, b), r in found.items() if abs(a - b) == d]) for d in lags]
    slope = lag_slope(similarity(data, within), positions)
    assert slope == pytest.approx(stats.linregress(lags, means).slope)


def test_shape_change_ignores_offset_and_gain_and_measures_the_rest():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 3)) * [0, 1, 1] + [1, 0, 0])[0]
    common, other = basis.T[1:] * np.sqrt(50)
    gain, offset, code = np.array([3, 2, 1]), np.array([5, -1, 2]), np.array([1, -2, 1]) / 2
    scaled = crossed(lambda _, p: gain[p] * common + offset[p], noise=0)
    reshaped = crossed(lambda _, p: gain[p] * common + offset[p] + code[p] * other, noise=0)
    assert shape_change(scaled) == pytest.approx(0, abs=1e-12)
    assert shape_change(reshaped) == pytest.approx(np.mean(code**2))


@pytest.mark.parametrize("strength", [0, 0.3, 3])
def test_noise_gives_no_change_of_shape_on_average(strength):
    common = strength * np.random.default_rng(99).normal(size=60)
    values = [shape_change(crossed(lambda _, p: (3 - p) * common, seed=s)) for s in range(200)]
    assert stats.ttest_1samp(values, 0, alternative="greater").pvalue > 0.01


def test_z_scoring_removes_an_offset_but_not_a_gain():
    common = np.random.default_rng(99).normal(size=300)
    shifted = [measure(crossed(lambda _, p: common - 0.5 * p, seed=s)) for s in range(20)]
    scaled = measure(crossed(lambda _, p: common * (1 - 0.3 * p)))
    assert min(each["position"] for each in shifted) > 0.9
    assert np.mean([each["position_z"] for each in shifted]) == pytest.approx(1 / 3, abs=0.05)
    assert scaled["position_z"] > 0.6


def test_what_a_design_does_not_allow_is_nan():
    patterns = np.random.default_rng(0).normal(size=(6, 10))
    position, run = np.tile([1, 2], 3), np.repeat([1, 2, 3], 2)
    for item in (None, np.arange(6)):
        found = measure(Sequences(patterns, position, run, item))
        assert {name for name in found if np.isnan(found[name])} == {"item", "item_z", "lag_within"}
