from itertools import permutations

import numpy as np
import pytest
from scipy import optimize, stats

from repflow.inputs.spike_sessions import read_sessions
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.data import Design, Spikes, Timing
from repflow.spikes.decoding import accuracy, decode, posteriors, shuffled_accuracy
from repflow.spikes.models import constant_likelihoods, goodness_of_fit, held_out_likelihoods
from repflow.spikes.partition import divergence, partition_units
from repflow.spikes.proportions import (
    chance_bound,
    compare_shares,
    confidence_bounds,
    corrected_accuracy,
)
from repflow.spikes.rates import fit_rate
from repflow.spikes.realtime import RealTimeDecoder, replay

SEQUENCES = list(permutations("abcd", 2))


@pytest.fixture(scope="module")
def reaches(reference):
    folder = reference / "data/reach_spikes"
    return read_sessions(folder / "spikes.tsv.gz", folder / "trials.tsv", SpikeSettings())[0].trials


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        (0.05, [162, 171, 171, 169]),
        (0.1, [177, 182, 181, 182]),
        (0.2, [187, 191, 192, 192]),
        (0.4, [201, 205, 205, 205]),
    ],
)
def test_real_reaches_decode_as_the_reference_does(reaches, seconds, expected):
    timing = Timing.of((0, seconds), (0, seconds))
    decoded = (
        decode(reaches.spikes, reaches.design, timing, pseudocount=p) for p in (0, 0.1, 0.5, 1)
    )
    # With no pseudocount, a trial can be impossible under every target. The reference then takes
    # the first target; we take the one with the fewest impossible spikes, which cost 690 each.
    chosen = [d.likelihoods.argmax(axis=1) * (d.likelihoods.max(axis=1) > -600) for d in decoded]
    assert [(own == reaches.design.labels).sum() for own in chosen] == expected


def test_shuffled_labels_decode_at_chance(reaches):
    shuffled = shuffled_accuracy(
        reaches.spikes.counts(0, 0.4), reaches.design, 0.5, np.random.default_rng(0)
    )
    assert shuffled.mean() == pytest.approx(1 / 7, abs=0.01)


@pytest.mark.parametrize("model", ["homogeneous", "inhomogeneous"])
def test_likelihoods_are_those_of_a_model_refitted_without_the_trial(model):
    rng = np.random.default_rng(0)
    design = Design.of(rng.permutation(SEQUENCES[:3] * 5), np.arange(15) % 7 > 0)
    binned, windows = rng.poisson(np.linspace(0.05, 1, 30), (15, 30)), np.array([[0, 30], [7, 12]])
    ours = held_out_likelihoods(binned, design, windows, model, 0.5)
    theirs = np.empty_like(ours)
    for trial, window, label in np.ndindex(ours.shape):
        others = binned[(design.labels == label) & design.correct & (np.arange(15) != trial)]
        bins = slice(*windows[window])
        rate = (others[:, bins].sum() + 0.5) / others[:, bins].size
        if model == "inhomogeneous":
            rate = fit_rate(others.sum(axis=0) + 0.5 / 30, len(others))[0][bins]
        theirs[trial, window, label] = stats.poisson.logpmf(binned[trial, bins], rate).sum()
    np.testing.assert_allclose(ours - ours[..., :1], theirs - theirs[..., :1], atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_the_rate_is_where_plain_em_with_dense_matrices_ends(seed):
    counts = (
        np.random.default_rng(seed).poisson(5 * np.exp(np.sin(np.arange(40) / 4))).astype(float)
    )
    steps, path, variance = np.diff(np.eye(40), axis=0), np.zeros(40) + np.log(counts.mean()), 1.0
    for _ in range(200):
        prior = steps.T @ steps / variance
        path = optimize.root(lambda x, p=prior: counts - np.exp(x) - p @ x, path).x
        covariance = np.linalg.inv(prior + np.diag(np.exp(path)))
        variance = np.mean((steps @ path) ** 2 + np.diag(steps @ covariance @ steps.T))
    expected, leverage, ours = fit_rate(counts, 10)
    assert ours == pytest.approx(variance, rel=0.02)
    np.testing.assert_allclose(10 * expected, np.exp(path), rtol=0.01)
    np.testing.assert_allclose(leverage, np.exp(path) * np.diag(covariance), rtol=0.02)


@pytest.mark.parametrize(
    "counts",
    [np.zeros(50), np.full(50, 0.01), 1000 * np.eye(50)[3] + 0.01, np.eye(500)[0], np.ones(1)],
)
def test_odd_counts_give_finite_rates_with_the_same_total(counts):
    assert 4 * fit_rate(counts, 4)[0].sum() == pytest.approx(counts.sum(), rel=1e-3)


def test_only_changing_rates_tell_early_spikes_from_late_ones():
    rng, design = np.random.default_rng(0), Design.of([("early",), ("late",)] * 50)
    trial = np.repeat(np.arange(100), rng.poisson(12, 100))
    time = rng.beta(2, 4, len(trial))
    spikes = Spikes(trial, 0 * trial, np.where(design.labels[trial], 1 - time, time), 100, 1)
    flat, changing = (
        accuracy(decode(spikes, design, Timing.of((0, 1), (0, 1)), model).likelihoods, design)[0]
        for model in ("homogeneous", "inhomogeneous")
    )
    assert flat < 0.65
    assert changing > 0.97


@pytest.mark.parametrize("model", ["homogeneous", "inhomogeneous"])
@pytest.mark.parametrize("rate", [2, 20])
def test_the_fit_is_rejected_for_varying_gain_and_seldom_for_poisson_counts(model, rate):
    rng, design = np.random.default_rng(0), Design.of(SEQUENCES[:4] * 24)
    pieces = Timing.of((0, 0.5), (0, 0.5)).pieces(0.1)

    def rejected(gain):
        binned = rng.poisson(gain * rate * 0.005, (96, 100))
        return goodness_of_fit(binned, design, pieces, model).p < 0.05

    assert np.mean([rejected(1) for _ in range(200)]) < 0.1
    assert np.mean([rejected(rng.gamma(0.4, 2.5, (96, 1))) for _ in range(20)]) > 0.8


def test_a_targets_posterior_sums_its_sequences_and_chance_knows_the_other_target():
    design = Design.of(SEQUENCES)
    likelihoods = np.log([0.2, 1e-9, 1e-9, 0.1, 0.15, 0.15] + [0.4 / 6] * 6) - 5000
    sequence, first, second = posteriors(likelihoods, design)
    assert sequence.argmax() == 0
    np.testing.assert_allclose(first, [0.2, 0.4, 0.2, 0.2], atol=1e-6)
    assert second[1] == pytest.approx(0.2 + 0.8 / 6)
    np.testing.assert_allclose(design.chance, [1 / 12, 1 / 3, 1 / 3])
    np.testing.assert_allclose(
        Design.of(["ab", "ac", "ad", "eb", "ec", "ed"]).chance, [1 / 6, 1 / 2, 1 / 3]
    )


def test_a_unit_that_knows_only_the_first_target_is_not_credited_with_the_second():
    rng, design = np.random.default_rng(0), Design.of(SEQUENCES * 24)
    counts = rng.poisson(
        np.array([1, 8, 25, 60])[design.values[design.labels, 1], None], (288, 100)
    )
    found = partition_units(counts, design, rng, permutations=199)
    np.testing.assert_allclose(
        found.accuracy, accuracy(constant_likelihoods(counts, design, 0.5), design)[:, 1:]
    )
    assert found.encodes[:, 0].all()
    assert found.chance[:, 1].mean() == pytest.approx(1 / 3, abs=0.02)
    assert (found.accuracy[:, 1] > chance_bound(1 / 4, 288)).mean() > 0.5
    assert (found.p[:, 1] <= 0.05).mean() <= 0.11


def test_divergence_is_the_exact_permutation_test():
    preference, holds_first = np.array([0.3, 0.2, 0.25, -0.1, -0.2, 0.22]), np.arange(6) < 3
    result = divergence(preference, holds_first, np.random.default_rng(0))
    assert result.p == pytest.approx(2 / 20, abs=0.01)


def test_proportions_agree_with_scipy_and_with_simulation():
    assert chance_bound(1 / 12, 285) == stats.binom.ppf(0.99, 285, 1 / 12) / 285
    assert confidence_bounds(0.8, 50) == pytest.approx(
        tuple(stats.binomtest(40, 50).proportion_ci(method="wilson"))
    )
    ours = compare_shares(np.arange(50) < 40, np.arange(70) < 42)
    assert ours.p == pytest.approx(
        stats.chi2_contingency([[40, 10], [42, 28]], correction=False).pvalue
    )
    rng = np.random.default_rng(0)
    b, t = rng.binomial(50, [0.8, 0.6], (100_000, 2)).T / 50
    final = b * t + (1 - b) * (1 - t) / 3
    ours = corrected_accuracy(np.arange(50) < 40, np.arange(50) < 30, 4)
    assert ours == pytest.approx((final.mean(), final.std()), abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_windows_fit_the_bins_whatever_the_times(seed):
    rng = np.random.default_rng(seed)
    first, start, stop, last = np.cumsum(rng.uniform(0.002, 0.7, 4)).round(3) - 1
    timing = Timing.of((start, stop), (first, last), onset=rng.uniform(first, stop))
    np.testing.assert_allclose(timing.edges[timing.window], [start, stop], atol=1e-12)
    assert first - 1e-9 <= timing.edges[0] and timing.edges[-1] <= last + 1e-9
    for windows in (timing.sliding, timing.growing, timing.pieces(0.1)):
        assert 0 <= windows.min() <= windows.max() < len(timing.edges)
        assert (np.diff(windows) > 0).all()
    spikes = Spikes(np.array([0, 1]), np.array([0, 0]), np.array([start, stop]), 2, 1)
    assert spikes.binned(0, timing.edges)[:, slice(*timing.window)].sum(axis=1).tolist() == [1, 0]


def test_the_real_time_decoder_gives_the_poisson_posterior_of_its_last_window():
    rng, design = np.random.default_rng(0), Design.of(SEQUENCES * 3)
    counts = rng.poisson(8, (36, 5))
    decoder = RealTimeDecoder(counts, design)
    expected = (counts.reshape(3, 12, 5).sum(axis=0) + 0.5) / 3
    times, units = np.sort(rng.uniform(0, 100, 5000)), rng.integers(5, size=5000)
    for packet in np.split(np.arange(5000), 250):
        packet, now = rng.permutation(packet), times[packet[-1]] - 0.1
        decoder.push(units[packet], times[packet])
        seen = np.bincount(units[(times >= now - 0.8) & (times < now)], minlength=5)
        likelihood = stats.poisson.pmf(seen, expected).prod(axis=1)
        prediction = decoder.decode(now)
        np.testing.assert_allclose(prediction.posteriors[0], likelihood / likelihood.sum())
        assert prediction.targets == SEQUENCES[likelihood.argmax()]
    with pytest.raises(ValueError, match="gone"):
        decoder.decode(50)
    with pytest.raises(ValueError, match="from 0 to 4"):
        decoder.push(5, 100.0)


def test_a_replay_decodes_as_the_counts_would(reaches):
    played = replay(reaches.spikes, reaches.design, reaches.go, window=0.1)
    counts = reaches.spikes.counts(0.3, 0.4).reshape(7, 30, -1)
    expected = (counts[:, :15].sum(axis=1) + 0.5) / 15
    scores = stats.poisson.logpmf(counts[:, 15:].reshape(105, 1, -1), expected).sum(axis=2)
    np.testing.assert_array_equal(played.decoded, scores.argmax(axis=1))
