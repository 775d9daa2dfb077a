import numpy as np
import pytest
import rsatoolbox
import statsmodels.api as sm
from rsatoolbox.inference import boot_noise_ceiling
from rsatoolbox.rdm import RDMs, compare
from rsatoolbox.util.pooling import pool_rdm
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from repflow.io.rdms import read_rdms, write_rdms
from repflow.patterns.rdms import Rdms, gather_rdms, square, upper
from repflow.patterns.rsa import compare_models, noise_ceilings, similarity

PEER_NAMES = {"correlation": "corr", "cosine": "cosine", "whitened_cosine": "cosine_cov"}


@pytest.fixture
def group():
    """Noisy RDMs of unequal size, some with negative distances, and their model."""
    rng = np.random.default_rng(0)
    model = pdist(rng.normal(size=(6, 3)), "sqeuclidean")
    return (model + rng.normal(0, 3, (5, 15))) * rng.uniform(0.1, 10, (5, 1)), model


@pytest.mark.parametrize("method", PEER_NAMES)
def test_similarities_equal_those_of_rsatoolbox(group, method):
    rdms, model = group
    expected = compare(RDMs(rdms), RDMs(model), PEER_NAMES[method])[:, 0]
    np.testing.assert_allclose(similarity(rdms, model, method), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["correlation", "cosine"])
def test_ceilings_equal_those_of_rsatoolbox(group, method):
    expected = boot_noise_ceiling(RDMs(group[0]), PEER_NAMES[method])
    np.testing.assert_allclose(np.mean(noise_ceilings(group[0], method), axis=1), expected)


def test_whitened_ceilings_equal_the_whitened_pooling_of_rsatoolbox(group):
    rdms = group[0]

    def peer(subject, pooled):
        return compare(RDMs(subject), pool_rdm(RDMs(pooled), "cosine_cov"), "cosine_cov").item()

    lower = [peer(rdm, np.delete(rdms, index, axis=0)) for index, rdm in enumerate(rdms)]
    upper_bound = [peer(rdm, rdms) for rdm in rdms]
    ours = noise_ceilings(rdms, "whitened_cosine")
    np.testing.assert_allclose(ours, [lower, upper_bound], atol=1e-8)


@pytest.mark.parametrize("method", PEER_NAMES)
def test_no_model_near_the_best_beats_the_upper_ceiling(group, method):

    rdms, model = group
    best = minimize(lambda rdm: -similarity(rdms, rdm, method).mean(), model, method="L-BFGS-B")
    ceiling = noise_ceilings(rdms, method)[1].mean()
    assert ceiling - 1e-5 < -best.fun <= ceiling + 1e-12


@pytest.mark.parametrize("method", PEER_NAMES)
def test_a_subject_who_lacks_a_condition_is_compared_on_the_rest(group, method):
    rdms, model = group
    rest = RDMs(upper(square(rdms[0])[1:, 1:])), RDMs(upper(square(model)[1:, 1:]))
    rdms[0, :5] = np.nan
    expected = compare(*rest, PEER_NAMES[method]).item()
    assert similarity(rdms, model, method)[0] == pytest.approx(expected)
    assert np.isfinite(noise_ceilings(rdms, method)).all()


@pytest.mark.parametrize(("method", "peer"), [("spearman", "spearman"), ("kendall", "tau-a")])
def test_rank_measures_equal_those_of_rsatoolbox_with_ties(group, method, peer):
    rdms, model = group[0], np.round(group[1] / 3)
    expected = compare(RDMs(rdms), RDMs(model), peer)[:, 0]
    np.testing.assert_allclose(similarity(rdms, model, method), expected, atol=1e-12)
    ceilings = boot_noise_ceiling(RDMs(rdms), peer)
    np.testing.assert_allclose(np.mean(noise_ceilings(rdms, method), axis=1), ceilings)


def test_regression_weights_are_given_the_other_models(group):
    rdms, models = group[0], {"a": group[1], "b": 1e-3 * np.arange(15.0)}
    peer = sm.OLS(rdms.T, sm.add_constant(np.transpose(list(models.values())))).fit().params[1:]
    ours = compare_models(rdms, models | {"equal": np.ones(15)}, "regression")
    np.testing.assert_allclose([ours["a"], ours["b"]], peer)
    assert np.isnan(ours["equal"]).all()
    twins = compare_models(rdms, models | {"twin": 2 * models["b"] + 1}, "regression")
    np.testing.assert_allclose([twins["a"], twins["b"]], [peer[0], np.full(5, np.nan)])


def test_what_has_no_direction_gives_nan(group):
    assert np.isnan(similarity(group[0], np.full(15, 0.1), "correlation")).all()
    assert np.isnan(similarity(group[0], np.zeros(15), "cosine")).all()
    assert np.isnan(similarity(np.array([[2, np.nan, np.nan]]), np.ones(3), "cosine")).all()
    assert np.isnan(noise_ceilings(group[0][:1], "cosine")[0]).all()


def test_subjects_with_other_conditions_are_aligned_by_name():
    rdms = gather_rdms(
        [
            ("a", "M1", ["2", "10"], square(np.array([7.0]))),
            ("b", "M1", ["1", "2", "10"], square(np.array([1.0, 2, 3]))),
        ]
    )["M1"]
    np.testing.assert_array_equal(rdms.distances, [[np.nan, np.nan, 7], [1, 2, 3]])
    assert upper(rdms.mean()).tolist() == [1, 2, 5]
    assert rdms.select(["10", "1"]).of("b").tolist() == [2]


def test_rsatoolbox_loads_the_export_with_its_names(tmp_path):
    names, subjects = ["01", "NA", "left/ä <b>"], [str(number) for number in range(5000)]
    distances = np.random.default_rng(0).normal(size=(5001, 3))
    regions = {
        "ü": Rdms(subjects, names, distances[:-1]),
        "M1": Rdms(["01"], names, distances[-1:]),
    }
    write_rdms(tmp_path / "rdm.h5", regions)
    assert read_rdms(tmp_path / "rdm.h5")["ü"].subjects == subjects
    loaded = rsatoolbox.rdm.load_rdm(str(tmp_path / "rdm.h5"))
    np.testing.assert_array_equal(loaded.dissimilarities, distances)
    assert loaded.pattern_descriptors["condition"] == names
    assert loaded.subset("roi", "M1").rdm_descriptors["subject"] == ["01"]
