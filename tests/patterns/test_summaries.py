import numpy as np
import pytest
import statsmodels.api as sm
from patterns import obvious
from scipy.linalg import block_diag
from scipy.spatial.distance import pdist

from repflow.patterns import Noise, Patterns, crossnobis, normalise, second_moment
from repflow.patterns.group import by_set_and_region, task_tests
from repflow.patterns.mds import classical_mds, differences_among
from repflow.patterns.rdms import square, upper
from repflow.patterns.sets import condition_sets, mean_weights
from repflow.patterns.summary import design_cautions, matching_correlation


@pytest.mark.parametrize("is_ragged", [False, True])
def test_distances_of_noise_average_zero(is_ragged):
    """Through noise normalisation, with run effects and a pattern common to all conditions."""
    rng = np.random.default_rng(0)
    condition, run = np.indices((5, 6)).reshape(2, -1)
    if is_ragged:
        condition, run = obvious.ragged_design(rng)
    distances, moments = [], []
    for _ in range(1000):
        series = obvious.smooth_noise(rng, 12, 60 + len(run))
        betas = series[:, 60:].T + rng.normal(size=(6, 12))[run]
        patterns = Patterns(normalise(betas, Noise(series[:, :60], 59)).Y, condition, run)
        distances.append(upper(crossnobis(patterns)))
        moments.append(np.diag(second_moment(patterns, centred=True)))
    for values in (distances, moments, np.mean(distances, axis=1)):
        errors = np.std(values, axis=0) / np.sqrt(len(values))
        assert np.all(np.abs(np.mean(values, axis=0)) < 4 * errors)


def test_scaling_recovers_a_configuration_and_its_principal_axes():
    points = np.random.default_rng(0).normal(size=(8, 3))
    scaling = classical_mds(square(pdist(points, "sqeuclidean")))
    np.testing.assert_allclose(pdist(scaling.coordinates), pdist(points))
    variances = np.linalg.eigvalsh(np.cov(points.T))[::-1]
    np.testing.assert_allclose(scaling.explained, variances / variances.sum())


def test_rotation_lays_a_set_flat_in_the_first_axes():
    points = np.random.default_rng(0).normal(size=(9, 6))
    points[3:] *= 10
    distances = square(pdist(points, "sqeuclidean"))
    rotated = classical_mds(distances, differences_among(np.arange(9) < 3), 6).coordinates
    np.testing.assert_allclose(pdist(rotated[:3, :2]), pdist(points[:3]))
    np.testing.assert_allclose(pdist(rotated), pdist(points))
    assert np.all(np.diff(rotated[:, 2:].var(axis=0)) < 0)
    along = classical_mds(distances, np.array([[1.0, -1] + [0] * 7])).coordinates
    assert abs(along[0, 0] - along[1, 0]) == pytest.approx(pdist(points[:2])[0])


def test_scaling_copes_with_unknown_and_negative_distances():
    distances = square(np.array([np.nan, np.nan, np.nan, 1, 1, 4]))
    scaling = classical_mds(distances, differences_among(np.array([True, True, True, False])))
    assert np.isnan(scaling.coordinates[0]).all()
    np.testing.assert_allclose(pdist(scaling.coordinates[1:]), [1, 1, 2])
    assert not classical_mds(square(-np.ones(3))).coordinates.any()


def test_sets_hold_the_conditions_that_are_there():
    names = ["1", "2", "12", "135"]
    assert condition_sets("by_length", names) == {
        "all": names,
        "1": ["1", "2"],
        "2": ["12"],
        "3": ["135"],
    }
    sets = condition_sets({"a": ["135", "1", "9"], "b": ["9"], "c": ["1", "2"]}, names)
    assert sets == {"all": names, "a": ["1", "135"], "c": ["1", "2"]}
    weights = mean_weights(sets, names, usable=["1", "12", "135"])
    assert list(weights) == ["all", "a"]
    assert (weights["all"] * 3).tolist() == [0, 1, 1, 0, 0, 1]
    assert weights["a"].tolist() == [0, 0, 1, 0, 0, 0]


def test_matching_patterns_are_correlated_over_shared_voxels_and_conditions():
    rng = np.random.default_rng(0)
    active = rng.normal(size=(4, 30))
    passive = 0.5 * active + rng.normal(size=(4, 30)) + 9 * rng.normal(size=30)
    first = Patterns(active[:, :25], list("abcd"), [1] * 4, voxels=np.arange(25))
    second = Patterns(passive[:3, :4:-1], list("abc"), [1] * 3, voxels=np.arange(29, 4, -1))
    centred = [task[:3, 5:25] - task[:3, 5:25].mean(axis=0) for task in (active, passive)]
    expected = np.mean([np.corrcoef(x, y)[0, 1] for x, y in zip(*centred, strict=True)])
    assert matching_correlation(first, second, list("abcd")) == pytest.approx(expected)
    assert np.isnan(matching_correlation(first, second, ["a", "d"]))


def test_each_kind_of_gap_in_a_design_is_named():
    assert not design_cautions(Patterns(np.eye(5), list("aabab"), [1, 1, 1, 2, 2]))
    partial, once, apart = design_cautions(Patterns(np.eye(5), list("aabbc"), [1, 2, 2, 3, 3]))
    assert "a, b" in partial and "condition c is in only one run" in once and "a and b" in apart


def test_slopes_and_their_contrast_equal_one_regression():
    rng = np.random.default_rng(0)
    active = rng.uniform(1, 3, (2, 9))
    passive = active * [[0.8], [0.4]] + rng.normal(0, 0.2, (2, 9))
    rows = [
        {"set": name, "roi": "M1", "distance_reference": x, "distance_other": y, "correlation": 1}
        for name, *pairs in zip(["single", "multi"], active, passive, strict=True)
        for x, y in zip(*pairs, strict=True)
    ]
    tests = task_tests(by_set_and_region(rows[::-1], list(rows[0])[2:], ["all", "single", "multi"]))
    peer = sm.OLS(passive.ravel(), block_diag(*active).T).fit()
    contrast, ours = peer.t_test([1, -1]), tests["slope_difference"]["single - multi"]["M1"]
    assert tests["slope"]["multi"]["M1"].estimate == pytest.approx(peer.params[1])
    assert (ours.df, ours.p) == (16, pytest.approx(contrast.pvalue / 2))
