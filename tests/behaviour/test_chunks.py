from itertools import product

import chunk_reference
import numpy as np
import pandas as pd
import pytest

from repflow.behaviour.chunks import at_borders, find_chunks
from repflow.behaviour.group import summarise_chunks
from repflow.behaviour.learning import correlation, group_trend
from repflow.behaviour.networks import ChainNetwork, chain_weights
from repflow.behaviour.practice import outlying_trials


@pytest.mark.parametrize("scale", ["range", "adjacent"])
def test_we_reach_genlouvain_on_every_reference_network(reference, scale):
    networks, theirs = chunk_reference.networks(reference), chunk_reference.mean_q(reference)
    weights = chunk_reference.networks(reference, f"weight_{scale}")
    assert len(networks) == 25
    for name, intervals in networks.items():
        np.testing.assert_allclose(
            chain_weights(intervals, scale), weights[name][:, :-1], atol=1e-9
        )
        ours = find_chunks(intervals, scale=scale, optimisations=20, shuffles=0)
        assert ours.real.q.mean() >= theirs[name, scale] - 0.002, name


def test_our_modularity_of_genlouvains_partitions_is_its_own(reference):
    networks = chunk_reference.networks(reference)
    runs = chunk_reference.read(reference, "partitions.tsv.gz").merge(
        chunk_reference.read(reference, "runs.tsv")
    )
    first = runs.query("method == 'genlouvain' and run == 1")
    assert len(first) == 50
    for run in first.itertuples():
        intervals = networks[run.network]
        labels = np.array(run.labels.split(), dtype=int).reshape(intervals.shape)
        ours = ChainNetwork(chain_weights(intervals, run.weights)).modularity(labels)
        assert ours == pytest.approx(run.q, abs=1e-8)


def partitions(nodes):
    return [
        p for p in product(*(range(n + 1) for n in range(nodes)))
        if all(p[i] <= max(p[:i]) + 1 for i in range(1, nodes))
    ]  # fmt: skip


@pytest.mark.parametrize("seed", range(6))
def test_the_best_partition_of_a_small_network_is_the_best_there_is(seed):
    rng = np.random.default_rng(seed)
    intervals, resolution, coupling = rng.uniform(100, 500, (2, 4)), *rng.uniform(0, [2, 0.4])
    network = ChainNetwork(chain_weights(intervals), resolution, coupling)
    best = max(network.modularity(np.reshape(p, (2, 4))) for p in partitions(8))
    found = find_chunks(intervals, resolution, coupling, shuffles=0)
    assert network.modularity(found.labels) == pytest.approx(best)


def test_single_trial_modularity_is_igraphs():
    import igraph

    rng = np.random.default_rng(0)
    weights, labels = rng.uniform(size=(5, 10)), rng.integers(3, size=(5, 11))
    chain = igraph.Graph([(node, node + 1) for node in range(10)])
    expected = [
        chain.modularity(g.tolist(), w.tolist()) for g, w in zip(labels, weights, strict=True)
    ]
    np.testing.assert_allclose(ChainNetwork(weights).trial_modularity(labels), expected)


def test_planted_chunks_are_recovered_as_they_change_and_beat_the_null():
    rng = np.random.default_rng(0)
    pauses = np.array([(3, 7)] * 60 + [(4, 8)] * 60)
    intervals = rng.normal(200, 15, (120, 11))
    np.put_along_axis(intervals, pauses, rng.normal(500, 40, pauses.shape), axis=1)
    found = find_chunks(intervals)
    # A pause joins the chunk on one side or the other, so each must lie at a border.
    assert np.take_along_axis(at_borders(found.labels), pauses, axis=1).all()
    assert {len(set(trial)) for trial in found.labels} == {3}
    assert found.p == 1 / 101
    assert found.real.border.mean() > found.real.inner.mean() + 100
    assert found.normalised_magnitude.mean() == pytest.approx(0, abs=1e-12)
    np.testing.assert_array_equal(found.labels, find_chunks(intervals).labels)


def test_intervals_without_structure_seldom_beat_their_null():
    rng = np.random.default_rng(0)
    p = [
        find_chunks(rng.lognormal(5, 0.3, (20, 8)), optimisations=5, shuffles=19, seed=seed).p
        for seed in range(200)
    ]
    assert np.mean(np.array(p) <= 0.05) < 0.1
    assert 0.45 < np.mean(p) < 0.6


def test_equal_intervals_and_weightless_trials_have_defined_answers():
    np.testing.assert_array_equal(chain_weights([[5, 5, 5], [0.1 + 0.2, 0.3, 0.3]]), 1)
    intervals = np.array([[1, 2, 1, 2, 1, 2], [1, 1, 1, 1, 1, 1], [1, 1, 1, 4, 1, 1]])
    found = find_chunks(intervals, coupling=0)
    best = ChainNetwork(chain_weights(intervals)).trial_modularity(found.labels)
    assert best[:2] == pytest.approx([0, 0.3])
    assert np.isnan(found.magnitude).tolist() == [True, False, False]
    whole = find_chunks(intervals[1:], resolution=0.01)
    assert whole.real.chunks_per_trial.max() == 1
    assert np.isnan(whole.normalised_magnitude).all()


def test_outliers_are_the_trials_that_the_reference_drops(reference):
    folder = reference / "data/iki_instructed_chunks"
    trials, rows = (pd.read_csv(folder / f"{n}.tsv.gz", sep="\t") for n in ("trials", "intervals"))
    rows = rows.merge(trials).query("sequence == 1 and n_errors == 0")
    kept = chunk_reference.read(reference, "networks.tsv.gz").groupby("network").trial.unique()
    for subject, own in rows.groupby("subject"):
        wide = own.pivot(index="trial", columns="position", values="iki_onset_ms").dropna()
        ours = wide.index[~outlying_trials(wide.to_numpy())]
        assert ours.tolist() == kept[f"instructed_{subject}"].tolist()


def test_correlations_and_the_trend():
    from scipy.stats import pearsonr

    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 30))
    ours = correlation([*x, np.nan], [*y, 1])
    assert (ours.estimate, ours.p) == pytest.approx(tuple(pearsonr(x, y)))
    assert np.isnan(correlation([1e-16, 0, -1e-16], [1, 2, 3]).estimate)
    rising = [np.linspace(0, 1, n) + rng.normal(0, 0.3, n) for n in (120, 150, 400)]
    assert group_trend(rising).r > 0.8
    assert group_trend([values[::-1] for values in rising]).r < -0.8


def test_the_learning_anova_is_statsmodels():
    from statsmodels.stats.anova import AnovaRM

    rng = np.random.default_rng(0)
    cells = product("abcde", ["s1", "s2"], ["2", "10", "11"], range(6))
    trials = pd.DataFrame(cells, columns=["subject", "sequence", "session", "trial"])
    noise = rng.normal(0, 0.2, (2, len(trials)))
    practice = trials.session.map({"2": 0, "10": 1, "11": 2})
    trials = trials.assign(status="used", movement_time=3 - 0.5 * practice + noise[0])
    trials["chunk_magnitude"] = 0.3 * practice + noise[1]
    networks = trials[["subject", "sequence"]].drop_duplicates()
    for prefix, name in product(["", "null_"], ["q", "chunks_per_trial", "border_ms", "inner_ms"]):
        networks[prefix + name] = rng.normal(size=len(networks))
    group = summarise_chunks(networks, trials)
    theirs = AnovaRM(
        trials, "movement_time", "subject", ["sequence", "session"], aggregate_func="mean"
    ).fit()
    names = ("by_sequence", "by_stage", "interaction")
    ours = [group.tests[f"movement_time_{name}"].statistic for name in names]
    np.testing.assert_allclose(ours, theirs.anova_table["F Value"])
    assert group.stages == ["2", "10", "11"]
    assert group.tests["magnitude_with_practice"].estimate > 0.6
    assert group.tests["magnitude_with_movement_time"].estimate < -0.5
    np.testing.assert_allclose(group.subjects.speed_gain, 1, atol=0.3)
