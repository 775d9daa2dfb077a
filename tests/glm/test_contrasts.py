import numpy as np
import pytest

from repflow import glm
from repflow.errors import InputError

NAMES = ["A", "B", "A-B", "1", "01", "2", "135", "NA", "left/ä <b>", "$x$", "A:force", "go (fast)"]


@pytest.mark.parametrize(
    ("expression", "weights"),
    [
        ("A - B", {"A": 1, "B": -1}),
        ("A-B", {"A-B": 1}),
        ("B-A", {"A": -1, "B": 1}),
        ("-(A + B) / 2 + 1e-1 * NA", {"A": -0.5, "B": -0.5, "NA": 0.1}),
        ("01 - 1", {"01": 1, "1": -1}),
        ("(1 + 2)/2 - 135", {"1": 0.5, "2": 0.5, "135": -1}),
        ("2 * '135' - 0.5*1", {"135": 2, "1": -0.5}),
        ("left/ä <b>/4 - $x$", {"left/ä <b>": 0.25, "$x$": -1}),
        ("(go (fast) + A:force)", {"go (fast)": 1, "A:force": 1}),
    ],
)
def test_expression(expression, weights):
    expected = [weights.get(name, 0) for name in NAMES]
    np.testing.assert_allclose(glm.contrast_weights(expression, NAMES), expected)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("A - na", "Did you mean 'NA'"),
        ("A B", "unexpected"),
        ("A > B", "unexpected"),
        ("A * B", "number is needed"),
        ("A * 2", "number is needed"),
        ("(A + B) * 2", "weight must come first"),
        ("135 * 2", "both conditions"),
        ("A / 0", "positive number"),
        ("A - 3", "no regressor '3'"),
        ("(A", "not closed"),
        ("A -", "ends too soon"),
        ("", "ends too soon"),
        ("A - A", "all zero"),
        ("(" * 2000, "brackets"),
    ],
    ids=lambda text: text[:20],
)
def test_faulty_expression(expression, cause):
    with pytest.raises(InputError, match=cause):
        glm.contrast_weights(expression, NAMES)


def test_t_and_f_equal_statsmodels_when_a_run_lacks_a_condition():
    import statsmodels.api as sm
    from scipy.linalg import block_diag

    rng = np.random.default_rng(0)
    designs = [
        glm.design_matrix([glm.Condition(c, rng.uniform(0, 90, 4), 2) for c in names], 60, 2.0)
        for names in ("ABC", "AC")
    ]
    runs = rng.normal(100, 1, (2, 3, 60)).astype(np.float32)
    effects = glm.mean_effects(glm.fit_first_level(runs, designs, "ols", "none"))
    a_b, b_c = [0.5, -1, 0, 0, 0.5, 0, 0], [0, 1, -0.5, 0, 0, -0.5, 0]
    t = glm.evaluate_contrast(effects, "A - B")
    f = glm.evaluate_contrast(effects, ["A - B", "B - C", "A - C"])
    for voxel, series in enumerate(np.hstack(runs)):
        peer = sm.OLS(series.astype(float), block_diag(*(d.matrix for d in designs))).fit()
        assert t.values[voxel] == pytest.approx(peer.t_test(a_b).tvalue.item(), abs=1e-4)
        assert f.values[voxel] == pytest.approx(peer.f_test([a_b, b_c]).fvalue, abs=1e-4)
    assert f.df == pytest.approx((2, peer.df_resid))


def test_percent_signal_change_is_the_planted_peak():
    design = glm.design_matrix([glm.Condition("A", [5, 55], 4)], 400, 0.25)
    shape = design.matrix[:, 0] / design.matrix[:, 0].max()
    runs = [
        np.outer([900, 1100], level * (1 + shape * rise)) for level, rise in [(1, 0.01), (3, 0.03)]
    ]
    fit = glm.fit_first_level(runs, [design] * 2, "ols")
    np.testing.assert_allclose(glm.percent_signal_change(fit)["A"], 2, rtol=2e-3)
