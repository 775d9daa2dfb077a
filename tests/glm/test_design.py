import numpy as np
import pytest
from scipy import stats

from repflow import glm
from repflow.errors import InputError, InputWarning
from repflow.glm.diagnostics import variance_inflation

A = glm.Condition("A", [4, 40, 90], 3)
B = glm.Condition("B", [20, 60], 3)


def names(design):
    return [regressor.name for regressor in design.regressors]


def response_integral(seconds):
    return (stats.gamma.cdf(seconds, 6) - stats.gamma.cdf(seconds, 16) / 6) / (5 / 6)


@pytest.mark.parametrize("reference_time", [0, 0.5, 1, 2])
@pytest.mark.parametrize("onset", [-20, -3, 10])
def test_regressor_is_the_continuous_convolution_at_the_reference_time(reference_time, onset):
    block = glm.Condition("A", [onset], 15)
    design = glm.design_matrix([block], 40, 2.0, reference_time=reference_time)
    since = np.arange(40) * 2 + reference_time - onset
    # The boxcar fills both of its end bins, which adds half a bin on either side.
    exact = response_integral(since + 1 / 16) - response_integral(since - 15 - 1 / 16)
    np.testing.assert_allclose(design.matrix[:, 0], exact, atol=1e-3)


@pytest.mark.parametrize("duration", [0, 2, 50])
def test_height_is_the_peak_of_one_event(duration):
    lone = glm.design_matrix([glm.Condition("A", [5], duration)], 1000, 0.1)
    assert lone.regressors[0].height == pytest.approx(lone.matrix[:, 0].max(), rel=1e-3)


def test_missing_modulator_value_is_the_mean_of_the_others():
    def modulated(values):
        return glm.design_matrix([glm.Condition("A", A.onsets, 3, {"m": values})], 60, 2.0).matrix

    np.testing.assert_allclose(modulated([1, np.nan, 4]), modulated([1, 2.5, 4]))


def test_empty_regressors_are_left_out_and_named():
    late = glm.Condition("late", [500], 1)
    flat = glm.Condition("A", A.onsets, 3, {"force": [0.1, 0.1, 0.1]})
    with pytest.warns(InputWarning, match="A:force, late"):
        assert names(glm.design_matrix([flat, late], 60, 2.0)) == ["A", "constant"]


def test_redundant_confounds_are_left_out_and_named():
    rng = np.random.default_rng(0)
    x, tiny = rng.normal(size=60), 1e-9 * rng.normal(size=60)
    cosine = np.cos(np.pi * (np.arange(60) + 0.5) / 60).round(9)
    confounds = {"x": x, "tiny": tiny, "twice": 2 * x + 1, "zero": np.zeros(60), "cosine": cosine}
    with pytest.warns(InputWarning, match="twice, zero, cosine were left out"):
        design = glm.design_matrix([A], 60, 2.0, confounds=confounds, high_pass=128)
    assert names(design) == ["A", "x", "tiny", "constant"]


def test_rank_deficiency_names_only_the_columns_at_fault():
    both = glm.Condition("both", [*A.onsets, *B.onsets], 3)
    innocent = glm.Condition("innocent", [75], 3)
    with pytest.raises(InputError, match=r"run-3: .* apart: 'A', 'B', 'both'\."):
        glm.design_matrix([A, B, innocent, both], 60, 2.0, high_pass=100, label="run-3")


def test_filter_that_leaves_nothing_is_refused():
    with pytest.raises(InputError, match="no degrees of freedom"):
        glm.design_matrix([A], 60, 2.0, high_pass=2)


def test_variance_inflation_equals_statsmodels():
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    design = glm.design_matrix([A, B, glm.Condition("C", [6, 43], 3)], 60, 2.0, high_pass=60)
    whole = np.column_stack([design.matrix, design.drift])
    expected = [variance_inflation_factor(whole, column) for column in range(3)]
    np.testing.assert_allclose(variance_inflation(design), expected)
