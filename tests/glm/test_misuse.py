"""Slips in a call of the first level's library give the right answer, or an `InputError`."""

import numpy as np
import pandas as pd
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse

from repflow import glm
from repflow.errors import InputError

ONSETS, RNG = np.array([4.0, 30, 52]), np.random.default_rng(0)
CONDITIONS = [glm.Condition("A", ONSETS, 4), glm.Condition("B", ONSETS + 12, 4)]
DESIGN = glm.design_matrix(CONDITIONS, 40, 2.0)
RUNS = list(RNG.normal(100, 1, (2, 60, 40)) + 9 * DESIGN.matrix[:, 0])
FIT = glm.fit_first_level(RUNS, [DESIGN] * 2, "ols")
INSIDE, VALUES = np.arange(60) > 9, RNG.normal(size=5)
CALLS = [
    Call(
        glm.Condition,
        {"name": "A", "onsets": ONSETS, "durations": ONSETS / 9, "nuisance": False}
        | {"modulators": {"force": [1, 2, 4]}},
        {"name": ["word"]},
    ),
    Call(glm.Hrf, vars(glm.Hrf())),
    Call(
        glm.Counts,
        {"values": np.arange(6, dtype=np.int16).reshape(2, 3), "step": 0.5},
        {"values": ["short", "dimensions"]},
    ),
    Call(
        glm.design_matrix,
        {"conditions": CONDITIONS, "volumes": 40, "tr": 2.0, "hrf": glm.Hrf(), "derivative": True}
        | {"reference_time": 1.0, "confounds": {"x": RUNS[0][0]}, "high_pass": 60, "label": "run"},
        {"conditions": ["short"], "label": ["word"]},
    ),
    Call(
        glm.fit_first_level,
        {"runs": RUNS, "designs": [DESIGN] * 2, "noise": "ols", "scaling": "run", "mask": INSIDE}
        | {"within": INSIDE, "buffer": None, "probe": 10},
    ),
    Call(glm.fit_trials, {"fit": FIT, "method": "lsa"}),
    Call(glm.mean_effects, {"fit": FIT}),
    Call(glm.percent_signal_change, {"fit": FIT}),
    Call(
        glm.magnitude,
        {"response": VALUES, "derivative": VALUES[::-1]},
        {"response": ["nan"], "derivative": ["nan"]},
    ),
    Call(glm.contrast_weights, {"expression": "A - B", "names": ["A", "B"]}, {"names": ["text"]}),
    Call(glm.evaluate_contrast, {"effects": glm.mean_effects(FIT), "contrast": "A - B"}),
]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips(call, seed):
    assert_hard_to_misuse(call, seed)


def test_all_are_tried_and_documented():
    results = [glm.ContrastMap, glm.Design, glm.Effects, glm.FirstLevel, glm.Regressor, glm.Trials]
    assert_all_tried_and_documented(glm, CALLS, results)


def test_clear_forms_give_the_plain_answer():
    def betas(*arguments, **options):
        return glm.fit_first_level(*arguments, **options).betas

    plain = betas(RUNS[:1], [DESIGN], "fast", mask=INSIDE)
    np.testing.assert_array_equal(betas(RUNS[0], DESIGN, "FAST", mask=INSIDE.astype(int)), plain)
    np.testing.assert_array_equal(betas([pd.DataFrame(RUNS[0])], DESIGN, mask=INSIDE), plain)
    table = pd.DataFrame({"x": RUNS[0][0]})
    one, other = (glm.design_matrix(CONDITIONS, 40, 2, confounds=c) for c in (table, {**table}))
    np.testing.assert_array_equal(one.matrix, other.matrix)
    assert glm.Condition(1.0, 4, 2).name == "1"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: glm.fit_first_level(iter(RUNS), [DESIGN], "ols"), "`runs` has more than 1"),
        (lambda: glm.fit_first_level([RUNS[0].T], [DESIGN]), "with time last"),
        (lambda: glm.fit_first_level(RUNS, [DESIGN] * 2, mask=INSIDE * 0.3), "`mask` must hold"),
        (lambda: glm.Condition("A", [4], -1), "`durations`"),
        (lambda: glm.Condition("A", ONSETS, 1, {"force": [1, 2]}), "force"),
        (lambda: glm.design_matrix(CONDITIONS * 2, 40, 2), "A, B twice"),
        (lambda: glm.design_matrix(CONDITIONS, 40, 2, confounds={"x": [np.nan] * 40}), "NaN"),
        (lambda: glm.design_matrix(CONDITIONS, 40, 2, reference_time=8), "`reference_time`"),
    ],
)
def test_the_rest_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
