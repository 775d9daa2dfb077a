"""Permutation tests against slow loops over every rearrangement."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy import ndimage, stats

from repflow.stats.clusters import cluster_test
from repflow.stats.permutation import LevelDifferences, MeanEffect, max_t_test
from repflow.univariate.peaks import grid_neighbours

MASK = np.random.default_rng(0).uniform(size=(9, 8, 7)) < 0.9
NEIGHBOURS = grid_neighbours(MASK)


def smooth_noise(rng, subjects, levels):
    noise = rng.normal(size=(subjects, levels, *MASK.shape))
    return ndimage.gaussian_filter(noise, (0, 0, 1, 1, 1), mode="wrap")[..., MASK]


def sizes(above):
    volume = np.zeros(MASK.shape, dtype=bool)
    volume[MASK] = above
    labels = ndimage.label(volume, ndimage.generate_binary_structure(3, 2))[0]
    return np.bincount(labels.ravel())[1:].tolist()


def t_sizes(values):
    test = stats.ttest_1samp(values.mean(axis=1), 0)
    return [
        n for sign in (1, -1) for n in sizes((test.pvalue < 0.04) & (sign * test.statistic > 0))
    ]


def f_sizes(values):
    subjects, levels, _ = values.shape
    error = values - values.mean(0) - values.mean(1, keepdims=True) + values.mean((0, 1))
    df = levels - 1, (levels - 1) * (subjects - 1)
    f = subjects * values.mean(0).var(0, ddof=1) / ((error**2).sum((0, 1)) / df[1])
    return sizes(stats.f.sf(f, *df) < 0.02)


def assert_same(result, observed, null):
    assert len(observed) > 2
    assert [len(cluster.voxels) for cluster in result.clusters] == sorted(observed, reverse=True)
    for cluster in result.clusters:
        assert cluster.p_fwe == pytest.approx(np.mean(np.array(null) >= len(cluster.voxels)))

    def p_if_observed(size):
        return np.mean(np.array(null) >= size) + (size > null[0]) / len(result.null_sizes)

    critical = result.critical_size(0.1)
    assert p_if_observed(critical) <= 0.1 < p_if_observed(critical - 1)


def test_clusters_of_t_equal_a_loop_over_all_signs():
    values = smooth_noise(np.random.default_rng(1), 7, 2)
    null = [
        max(t_sizes(values * np.reshape(signs, (7, 1, 1))), default=0)
        for signs in product((1, -1), repeat=7)
    ]
    assert_same(cluster_test(MeanEffect(values), NEIGHBOURS, 0.02), t_sizes(values), null)


def test_clusters_of_f_equal_a_loop_over_all_labels():
    values = smooth_noise(np.random.default_rng(1), 4, 3)
    null = [
        max(f_sizes(np.take_along_axis(values, np.array(orders)[..., None], 1)), default=0)
        for orders in product(permutations(range(3)), repeat=4)
    ]
    assert_same(cluster_test(LevelDifferences(values), NEIGHBOURS, 0.02), f_sizes(values), null)


def test_f_equals_statsmodels():
    import pandas as pd
    from statsmodels.stats.anova import AnovaRM

    values = np.random.default_rng(0).normal(size=(6, 3, 1))
    subject, level = np.indices((6, 3)).reshape(2, -1)
    table = pd.DataFrame({"y": values.ravel(), "subject": subject, "level": level})
    peer = AnovaRM(table, "y", "subject", ["level"]).fit().anova_table.iloc[0]
    model = LevelDifferences(values)
    assert [*model.statistic, *model.df, *model.p_value(model.statistic)] == pytest.approx(
        list(peer)
    )


@pytest.mark.parametrize("model", [MeanEffect, LevelDifferences])
def test_false_clusters_come_at_the_nominal_rate(model):
    rng, repeats = np.random.default_rng(0), 400
    results = [
        cluster_test(model(smooth_noise(rng, 12, 2)), NEIGHBOURS, 0.02, 100, seed)
        for seed in range(repeats)
    ]
    false = sum(any(cluster.p_fwe <= 0.05 for cluster in result.clusters) for result in results)
    low, high = stats.binom.interval(0.999, repeats, 0.05)
    assert low <= false <= high


def test_too_few_subjects_have_no_critical_size_and_empty_maps_no_clusters():
    result = cluster_test(MeanEffect(np.zeros((4, 1, MASK.sum()))), NEIGHBOURS)
    assert result.clusters == []
    assert result.critical_size(0.05) is None


def test_max_t_equals_a_loop_when_subjects_lack_data():
    rng = np.random.default_rng(0)
    values = rng.normal(np.linspace(0, 3, 30), 1, (7, 30))
    values[:3, ::4], values[5, 1::3] = np.nan, np.nan
    values = np.column_stack([values, [1, *[np.nan] * 6], [np.nan] * 7])

    def test(data):
        columns = [column[np.isfinite(column)] for column in data.T[:30]]
        t = np.array([c.mean() / c.std(ddof=1) * np.sqrt(len(c)) for c in columns])
        return t, stats.t.sf(np.abs(t), [len(c) - 1 for c in columns])

    null = [test(values * np.array(s)[:, None])[1].min() for s in product((1, -1), repeat=7)]
    t, p = max_t_test(values)
    np.testing.assert_allclose(t[:30], test(values)[0])
    np.testing.assert_allclose(p[:30], (np.array(null)[:, None] <= test(values)[1]).mean(axis=0))
    assert np.isnan([t[30:], p[30:]]).all()
