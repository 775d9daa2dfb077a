import numpy as np
import pandas as pd
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse

import repflow.patterns as library
from repflow.errors import InputError
from repflow.patterns import Noise, Patterns, Rdms, crossnobis, normalise
from repflow.patterns.rdms import upper

RNG = np.random.default_rng(0)
RUN, CONDITION = np.indices((3, 4)).reshape(2, -1)
Y = RNG.normal(size=(4, 7))[CONDITION] + RNG.normal(size=(12, 7))
PATTERNS, NOISE = Patterns(Y, CONDITION, RUN), Noise(RNG.normal(size=(7, 40)), 39.0)
MOMENT, RDMS = np.cov(Y[:4]), RNG.random((3, 6))
RDM = library.distances_from_moment(MOMENT)
NAMES = ["thumb", "index", "middle", "ring"]
OPTIONS = {"normalisation": "multivariate", "shrinkage": 0.4}

CALLS = [
    Call(
        Patterns,
        {"Y": Y, "condition": CONDITION * 1.0, "run": RUN * 1.0}
        | {"row_covariance": np.eye(12), "voxels": np.arange(7)},
        {"Y": ["nan"]},
    ),
    Call(
        Noise,
        {"residuals": NOISE.residuals, "df": 39.0, "steps": np.ones(7)},
        {"residuals": ["nan"], "steps": ["nan"]},
    ),
    Call(
        Rdms,
        {"subjects": list("abc"), "conditions": NAMES, "distances": RDMS},
        {"distances": ["nan"]},
    ),
    Call(
        normalise,
        {"betas": Y, "noise": NOISE, "voxels": np.arange(7) > 1} | OPTIONS,
        {"betas": ["nan", "short"]},
    ),
    Call(crossnobis, {"patterns": PATTERNS}),
    Call(library.second_moment, {"patterns": PATTERNS, "centred": True}),
    Call(library.decoding_accuracy, {"patterns": PATTERNS}),
    Call(library.effective_voxels, {"patterns": PATTERNS}),
    Call(library.distances_from_moment, {"moment": MOMENT}, {"moment": ["nan", "dimensions"]}),
    Call(library.moment_from_distances, {"distances": RDM}, {"distances": ["nan"]}),
    Call(
        library.classical_mds,
        {"distances": RDM, "contrasts": np.array([[1.0, -1, 0, 0]]), "dimensions": 2},
        {"distances": ["nan"]},
    ),
    Call(
        library.similarity,
        {"rdms": RDMS, "model": upper(RDM), "method": "cosine"},
        {"rdms": ["nan", "short"], "model": ["nan"]},
    ),
    Call(library.noise_ceilings, {"rdms": RDMS, "method": "cosine"}, {"rdms": ["nan", "short"]}),
    Call(
        library.compare_models,
        {"rdms": RDMS, "models": {"m": RDM}, "method": "correlation"},
        {"rdms": ["nan", "short"]},
    ),
    Call(
        library.run_searchlight,
        {"betas": PATTERNS, "noise": NOISE, "neighbourhoods": np.arange(6).reshape(2, 3)}
        | {"coordinates": RNG.normal(size=(7, 3)), "pair_weights": np.ones((1, 6))}
        | {"threads": 1, "progress": lambda done, total: None}
        | OPTIONS,
        {"neighbourhoods": ["short"]},
    ),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips_give_the_plain_answer_or_an_input_error(call):
    for seed in range(3):
        assert_hard_to_misuse(call, seed)


def test_every_export_is_tried_and_documented():
    assert_all_tried_and_documented(library, CALLS)
    assert library.searchlight.searchlight is library.run_searchlight


def test_a_mask_of_voxels_means_its_voxels():
    mask = np.arange(7) % 2 == 0
    np.testing.assert_array_equal(normalise(Y, NOISE, mask).Y, normalise(Y, NOISE, [0, 2, 4, 6]).Y)
    with pytest.raises(InputError, match="`voxels` lists a voxel twice"):
        normalise(Y, NOISE, mask.astype(int))


def test_conditions_are_selected_by_number_and_a_typo_is_refused():
    assert PATTERNS.select([1, 2.0, "9"]).conditions == ("1", "2")
    assert Patterns(Y, np.array(NAMES)[CONDITION], RUN).select("ring").conditions == ("ring",)
    with pytest.raises(InputError, match="`conditions` has thumb"):
        PATTERNS.select(["thumb"])


@pytest.mark.parametrize(
    "function",
    [crossnobis, library.second_moment, library.decoding_accuracy, library.effective_voxels],
)
def test_patterns_with_nan_are_refused_where_they_are_used(function):
    with pytest.raises(InputError, match="`patterns` holds NaN"):
        function(Patterns(np.where(Y > 2, np.nan, Y), CONDITION, RUN))


def test_labels_travel_with_matrices():
    labelled = pd.DataFrame(MOMENT, NAMES, NAMES).iloc[[2, 0, 3, 1], ::-1]
    distances = library.distances_from_moment(labelled)
    np.testing.assert_allclose(distances.loc[NAMES, NAMES], RDM)
    expected = library.similarity(RDMS, upper(RDM), "cosine")
    rdms = Rdms(list("abc"), NAMES, RDMS)
    for model in (labelled, distances, distances.rename(str.upper).rename(columns=str.upper), RDM):
        np.testing.assert_allclose(library.similarity(rdms, model, "cosine"), expected)
    frames = [distances, distances.iloc[::-1]]
    np.testing.assert_allclose(library.similarity(frames, labelled, "cosine"), [1, 1])
    with pytest.raises(InputError, match="`model` has labels in an order of its own"):
        library.similarity(RDMS, distances, "cosine")
