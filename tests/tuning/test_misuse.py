import numpy as np
import pandas as pd
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse
from tuning.planted import finger_code, measured

from repflow import tuning
from repflow.errors import InputError

RNG, NAMES = np.random.default_rng(0), ["1", "2", "3", "12", "13", "23"]
DESIGN = tuning.build_design(NAMES, ["linear"])
FEATURES = DESIGN.features["linear"]
CHORDS = measured(FEATURES @ RNG.normal(size=(3, 20)), 1, RNG, 3, NAMES)
FINGERS = measured(finger_code(0.5, RNG, 20), 1, RNG, 4, list("12345"))
G = FEATURES @ FEATURES.T + np.diag(np.arange(1.0, 7))
SIMULATED = {
    "correlation": tuning.FINGER_CORRELATION,
    "test": tuning.VoxelTest(),
    "simulations": 5,
    "seed": 1,
}
CALLS = [
    Call(tuning.VoxelTest, {"against": "baseline", "alpha": 0.1}),
    Call(tuning.GroupPrior, {"conditions": NAMES}, {"conditions": ["text", "short"]}),
    Call(
        tuning.build_design,
        {
            "conditions": NAMES,
            "models": ["linear", "adjacent_pairs"],
            "features": {"own": G},
            "elements": {"23": ["2", "3"]},
            "order": ["2", "1", "3"],
            "flat_null": False,
        },
        {"models": ["short"]},
    ),
    Call(
        tuning.expected_selectivity,
        {"signal": 1.0, "noise": 2.0, "voxels": 9, "runs": 4} | SIMULATED,
    ),
    Call(
        tuning.measure_selectivity, {"patterns": FINGERS, "conditions": list("12345")} | SIMULATED
    ),
    Call(tuning.fit_encoding, {"patterns": CHORDS, "design": DESIGN, "G": G}),
    Call(
        tuning.fit_group,
        {
            "subjects": ["a", "b"],
            "regions_of": lambda subject: {"M1": CHORDS},
            "design": DESIGN,
            "prior": "others",
        },
        {"subjects": ["short"]},
    ),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips_give_the_plain_answer_or_an_input_error(call):
    for seed in range(2):
        assert_hard_to_misuse(call, seed)


def test_everything_exported_is_tried_and_documented():
    results = [tuning.Design, tuning.EncodingFit, tuning.Selectivity]
    assert_all_tried_and_documented(tuning, CALLS, results)


def test_labelled_matrices_are_matched_by_name():
    numbers = list(map(int, NAMES))
    labelled = pd.DataFrame(G, numbers, numbers).iloc[::-1, [1, 0, 2, 5, 4, 3]]
    assert tuning.fit_encoding(CHORDS, DESIGN, labelled) == tuning.fit_encoding(CHORDS, DESIGN, G)
    assert tuning.fit_encoding(CHORDS, DESIGN, labelled) != tuning.fit_encoding(
        CHORDS, DESIGN, G[::-1, ::-1]
    )
    design = tuning.build_design(numbers, [], {"own": pd.DataFrame(FEATURES, NAMES)[::-1]})
    np.testing.assert_array_equal(design.features["own"], FEATURES)


def test_conditions_may_be_numbers_but_not_misspelt():
    correlation = pd.DataFrame(tuning.FINGER_CORRELATION, *[list("12345")] * 2).iloc[::-1, ::-1]
    plain = tuning.measure_selectivity(FINGERS, list("12345"), tuning.FINGER_CORRELATION, None, 5)
    found = tuning.measure_selectivity(FINGERS, range(1, 6), correlation, None, 5)
    assert (found.index, found.random) == (plain.index, plain.random)
    with pytest.raises(InputError, match="`conditions` has '9'"):
        tuning.measure_selectivity(FINGERS, [1, 2, 9])
    with pytest.raises(InputError, match="Name them alike"):
        tuning.fit_encoding(CHORDS, tuning.build_design(["a", "b", "a+b"], "linear"), np.eye(3))
