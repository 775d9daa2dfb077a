"""Models and contrasts built from sequences."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from repflow import pcm
from repflow.errors import InputError
from repflow.pcm.comparison import grade
from repflow.stats import paired_t

ORDERS = ["135135", "153153", "315315", "351351", "513513", "531531"]


def test_sequences_inherit_the_moment_of_their_first_fingers():
    patterns = dict(zip("513", np.random.default_rng(0).normal(size=(3, 20)), strict=True))
    fingers, firsts = np.array(list(patterns.values())), np.array([patterns[s[0]] for s in ORDERS])
    assert_allclose(pcm.first_finger_moment(ORDERS, "513", fingers @ fingers.T), firsts @ firsts.T)
    with pytest.raises(InputError, match="starts with 5"):
        pcm.first_finger_moment(ORDERS, "13", np.eye(2))


def test_transitions_are_counted_and_weighted_by_training():
    # 135135 has 13 and 35 twice and 51 once; 351351 has 35 and 51 twice and 13 once.
    assert_array_equal(pcm.transition_moment(ORDERS, 2)[0], [9, 0, 0, 8, 8, 0])
    assert_array_equal(pcm.transition_moment(ORDERS, 6), pcm.sequence_moment(ORDERS))
    # 12 is practised 3 + 1 times, 23 three times and 24 once, of a mean of 8 / 3.
    weighted = pcm.transition_moment(["123", "124"], 2, [("123", 3), ("124", 1), ("55", 9)])
    assert_allclose(weighted * 8 / 3, [[7, 4], [4, 5]])
    with pytest.raises(InputError, match="No sequence has 7"):
        pcm.transition_moment(ORDERS, 7)


@pytest.mark.parametrize("first", [0, 0.5])
def test_contrasts_measure_the_weight_of_the_first_finger(first):
    fingers = dict(zip("12345", np.eye(5), strict=True))
    common = (fingers["1"] + fingers["3"] + fingers["5"]) / 3
    fingers["2"] = 100 * fingers["2"]  # starts no sequence, so it must not count
    patterns = [*fingers.values(), *(common + first * fingers[s[0]] for s in ORDERS)]
    contrasts = pcm.first_finger_contrasts(pdist(patterns, "sqeuclidean"), [*fingers, *ORDERS])
    effects = {name: c.different - c.same for name, c in contrasts.items()}
    assert effects == pytest.approx(
        {"finger_to_sequence": 2 * first, "between_sequences": 2 * first**2}
    )


def test_a_contrast_needs_pairs_of_both_kinds():
    assert pcm.first_finger_contrasts(np.ones(3), ["135", "351", "513"]) == {}


def test_the_first_finger_effect_in_real_precentral_cortex(reference):
    folder = reference / "data/yokoi_exp2"
    data = np.load(folder / "patch_rdms.npz")
    sequences, expected = (
        list(csv.DictReader((folder / name).read_text().splitlines(), delimiter="\t"))
        for name in ("sequences.tsv", "first_finger_effect.tsv")
    )
    assert expected[0]["region"] == "lh.precentral"
    for row in expected:
        rdms = np.nanmean(data["crossnobis"][:, data["region"] == row["region"]], axis=1)
        same, different = np.transpose(
            [
                pcm.first_finger_contrasts(
                    rdm, [s["fingers"] for s in sequences if int(s["set"]) == own_set]
                )["between_sequences"]
                for rdm, own_set in zip(rdms, data["sequence_set"], strict=True)
            ]
        )
        result = paired_t(different, same, "greater")
        assert result.df == 11
        assert result.statistic == pytest.approx(float(row["paired_t_11"]), abs=1e-4)


def test_grades_are_kass_and_rafterys_on_the_scale_of_natural_logarithms():
    words = [grade(value).split()[0] for value in (0.99, -1, 2.9, 3, 5)]
    assert words == ["not", "positive", "positive", "strong", "very"]
