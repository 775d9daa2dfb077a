import numpy as np
import pytest
from misuse import Call, assert_all_tried_and_documented, assert_hard_to_misuse

from repflow import positional

ROWS = {
    "Y": np.random.default_rng(0).normal(size=(12, 6)),
    "position": np.tile([1, 2, 3], 4),
    "run": np.repeat([1, 2, 3, 4], 3),
    "item": np.array(list("abcbcacababc")),
}
DATA, STACKS = positional.Sequences(**ROWS), ["dimensions", "short"]
CALLS = [
    Call(positional.Sequences, ROWS),
    Call(positional.measure, {"data": DATA}),
    Call(positional.shape_change, {"data": DATA}),
    Call(positional.similarity, {"data": DATA, "within": True}),
    Call(positional.z_scored, {"patterns": DATA.Y}, {"patterns": STACKS}),
    Call(
        positional.interfere, {"items": DATA.Y, "beta": 0.5, "kind": "additive"}, {"items": STACKS}
    ),
    Call(
        positional.lag_slope,
        {"matrix": positional.similarity(DATA), "positions": DATA.positions},
        {"matrix": ["nan"]},
    ),
]


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.function.__name__)
def test_slips_give_the_plain_answer_or_an_input_error(call):
    for seed in range(2):
        assert_hard_to_misuse(call, seed)


def test_everything_exported_is_tried_and_documented():
    assert_all_tried_and_documented(positional, CALLS)
