import numpy as np
import pandas as pd
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse

from repflow import stats
from repflow.errors import InputError

X, Y = np.random.default_rng(0).normal(1, 1, (2, 8))
CELLS = np.random.default_rng(1).normal(size=(6, 3))
RESULTS = [stats.one_sample_t(X), stats.one_sample_t(Y)]
SIDE = {"alternative": "greater"}
# A missing value or subject is sound input, and so is any shape for a mean.
SAMPLE, ANY_ARRAY = ("nan", "short"), {"values": ("nan", "short", "dimensions")}
GROUPS = {"first": SAMPLE, "second": SAMPLE}
CALLS = [
    Call(stats.one_sample_t, {"values": X, "against": 0.5, **SIDE}, {"values": SAMPLE}),
    Call(stats.paired_t, {"first": X, "second": Y, **SIDE}, {"first": ["nan"], "second": ["nan"]}),
    Call(stats.unpaired_t, {"first": X, "second": Y, **SIDE}, GROUPS),
    Call(stats.rank_sum, {"first": X, "second": Y, **SIDE}, GROUPS),
    Call(stats.wilcoxon, {"differences": X, **SIDE}, {"differences": SAMPLE}),
    Call(stats.slope_through_origin, {"x": X, "y": Y}, {"x": ["nan"], "y": ["nan"]}),
    Call(stats.compare_slopes, {"first": [X, Y], "second": [Y, X], **SIDE}),
    Call(
        stats.repeated_measures_anova,
        {"values": CELLS, "factors": ["size"], "sphericity": False},
        {"values": SAMPLE, "factors": ["text"]},
    ),
    Call(stats.mean_of_known, {"values": CELLS, "axis": 1}, ANY_ARRAY),
    Call(stats.mean_and_error, {"values": CELLS, "axis": 1}, ANY_ARRAY),
    Call(stats.bonferroni, {"family": RESULTS}, {"family": ["short"]}),
    Call(stats.bonferroni_by_key, {"family": dict(enumerate(RESULTS))}),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips_give_the_plain_answer_or_an_input_error(call):
    for seed in range(3):
        assert_hard_to_misuse(call, seed)


def test_everything_exported_is_tried_and_documented():
    assert_all_tried_and_documented(stats, CALLS, results=[stats.Result])


def test_nothing_is_broadcast_or_flattened():
    assert stats.paired_t(X[:, None], Y).row() == pytest.approx(
        stats.paired_t(X, Y).row(), nan_ok=True
    )
    for wrong in (CELLS, X[None], 3.0):
        with pytest.raises(InputError, match="`values` has the shape"):
            stats.one_sample_t(wrong)
    with pytest.raises(InputError, match="`second` has 1"):
        stats.paired_t(X, Y[:1])


def test_labelled_samples_are_matched_by_name():
    first, second = (pd.Series(values, list("abcdefgh")) for values in (X, Y))
    assert stats.paired_t(first, second[::-1]).p == pytest.approx(stats.paired_t(X, Y).p)
    assert stats.paired_t(first, second[1:]).p == pytest.approx(stats.paired_t(X[1:], Y[1:]).p)
    slope = stats.slope_through_origin(first, second[::-1]).estimate
    assert slope == pytest.approx(X @ Y / (X @ X))
    with pytest.raises(InputError, match="different labels"):
        stats.paired_t(pd.Series(X), pd.Series(Y, range(4, 12)))


def test_masked_values_are_left_out():
    assert stats.one_sample_t(np.ma.masked_greater([1, 2, 3, 99], 50)).estimate == 2
