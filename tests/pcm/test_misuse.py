"""Ordinary slips in a notebook give the right answer or an `InputError`."""

import warnings

import numpy as np
import pandas as pd
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse
from numpy.testing import assert_allclose
from pcm import obvious

from repflow import pcm
from repflow.errors import InputError, InputWarning

RNG = np.random.default_rng(0)
HAND = ["thumb", "index", "middle", "ring"]
G, OTHER = (obvious.random_moment(RNG, 4, 2) for _ in range(2))
FEATURES = RNG.normal(size=(2, 4, 3))
GROUP = [obvious.simulate(RNG, G, names=HAND) for _ in range(3)]
STATISTICS = pcm.summarise(GROUP, HAND)
SEQUENCES = ["1", "3", "13", "31", "113"]
FIT = {"statistics": STATISTICS, "model": G}
OPTIONS = {"conditions": HAND, "run_effect": "fixed", "noise": "first_level"}
SHORT = ["short"]


def gained(theta):
    return G + np.exp(theta[0]) * OTHER


CALLS = [
    Call(pcm.FixedModel, {"G": G}),
    Call(pcm.FreeModel, {}),
    Call(pcm.ComponentModel, {"components": [G, OTHER], "names": ["a", "b"]}),
    Call(pcm.FeatureModel, {"features": FEATURES, "names": ["a", "b"]}),
    Call(
        pcm.CorrelationModel,
        {"first": [0, 1], "second": [2, 3], "r": 0.5, "within": [G[:2, :2]], "context_means": True},
    ),
    Call(pcm.NonlinearModel, {"function": gained, "start": np.zeros(2), "names": ["a", "b"]}),
    Call(pcm.summarise, {"subjects": GROUP} | OPTIONS, {"subjects": SHORT, "conditions": SHORT}),
    Call(
        pcm.compare_models, {"subjects": GROUP, "models": {"a": G}} | OPTIONS, {"subjects": SHORT}
    ),
    Call(pcm.fit_fixed, {"statistics": STATISTICS, "G": G, "scale_prior": 10.0}),
    Call(pcm.fit_individual, FIT),
    Call(pcm.fit_group, FIT),
    Call(pcm.fit_crossvalidated, FIT),
    Call(
        pcm.log_likelihood,
        {"statistics": pcm.summarise(GROUP, HAND, "random"), "G": G, "scale": np.ones(3)}
        | {"noise": 1.0, "run_variance": 0.5, "scale_prior": 10.0},
    ),
    Call(pcm.family_members, {"components": ["a", "b"]}, {"components": ["short", "text"]}),
    Call(pcm.component_evidence, {"evidence": {(): np.zeros(3), ("a",): np.ones(3)}}),
    Call(
        pcm.first_finger_moment,
        {"sequences": SEQUENCES, "fingers": ["3", "1"], "finger_moment": G[:2, :2]},
        {"sequences": SHORT},
    ),
    Call(
        pcm.transition_moment,
        {"sequences": SEQUENCES, "length": 2, "training": [("13", 2), ("31", 1)]},
        {"sequences": SHORT, "training": SHORT},
    ),
    Call(pcm.sequence_moment, {"sequences": SEQUENCES}, {"sequences": SHORT}),
    Call(
        pcm.first_finger_contrasts,
        {"distances": RNG.random((2, 10)), "sequences": SEQUENCES},
        {"distances": ["nan", "short", "dimensions"]},
    ),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips_are_mended_or_refused(call):
    for seed in range(2):
        assert_hard_to_misuse(call, seed)


def test_every_export_is_tried_and_documented():
    assert_all_tried_and_documented(pcm, CALLS, results=[pcm.Comparison, pcm.Fit, pcm.Statistics])


def labelled(matrix, rows=(0, 1, 2, 3), columns=(3, 1, 0, 2)):
    return pd.DataFrame(matrix, HAND, HAND).iloc[list(rows), list(columns)]


def feature_frames():
    first, second = (pd.DataFrame(A, HAND, [*"xyz"]) for A in FEATURES)
    return [first, second.iloc[::-1, ::-1]]


@pytest.mark.parametrize(
    ("by_name", "by_position"),
    [
        (labelled(G), G),
        (labelled(G).rename(index=str.upper), G),
        (pd.DataFrame(G, columns=HAND), G),
        (pd.DataFrame(np.pad(G, (0, 1)), [*HAND, "little"], [*HAND, "little"]), G),
        (
            pcm.ComponentModel({"a": labelled(G), "b": labelled(OTHER, (2, 0, 3, 1))}),
            pcm.ComponentModel([G, OTHER]),
        ),
        (pcm.FeatureModel(feature_frames()), pcm.FeatureModel(FEATURES)),
        (
            pcm.CorrelationModel(["ring", "thumb"], ["index", "middle"], 0.5),
            pcm.CorrelationModel([3, 0], [1, 2], 0.5),
        ),
        (pcm.NonlinearModel(lambda t: labelled(gained(t)), 0), pcm.NonlinearModel(gained, 0)),
    ],
)
def test_labels_are_matched_by_name_whatever_their_order(by_name, by_position):
    with warnings.catch_warnings(action="error"):
        found = pcm.compare_models(GROUP, {"m": by_name})
        expected = pcm.compare_models(GROUP, {"m": by_position}, HAND)
    assert found.conditions == tuple(sorted(HAND))
    assert_allclose(found.log_bf("m"), expected.log_bf("m"), atol=1e-4)


def test_a_bare_moment_is_doubted_only_where_its_order_could_be_another():
    with pytest.warns(InputWarning, match="taken to be index, middle, ring, thumb"):
        pcm.compare_models(GROUP, {"m": G})
    with pytest.warns(InputWarning, match="no labels"):
        pcm.fit_fixed(pcm.summarise(GROUP), G)
    with warnings.catch_warnings(action="error"):
        pcm.compare_models(GROUP, {"m": np.eye(4)})
        pcm.compare_models([obvious.simulate(RNG, G, 6, keep=0.7) for _ in range(3)], {"m": G})


def test_labels_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"models\['m'\]` has no row named ring.*pinky"):
        pcm.compare_models(
            GROUP, {"m": labelled(G).rename({"ring": "pinky"}).rename(columns={"ring": "pinky"})}
        )
    with pytest.raises(InputError, match="Only some of `components` have labels"):
        pcm.ComponentModel([labelled(G), OTHER])


def test_fingers_may_be_numbers_and_their_moment_labelled():
    fingers = pd.DataFrame([[2, 0], [0, 1]], [3, 1], [3, 1])
    assert_allclose(pcm.first_finger_moment([13, 31], [1, 3], fingers), np.diag([1, 2]))
