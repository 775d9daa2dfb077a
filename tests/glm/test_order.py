"""Runs that repeat an order of trials, told from those whose orders are random."""

import numpy as np
import pytest
from glm import glm_orders

from repflow import glm
from repflow.glm.order import order_repetition


def designs_of(*orders):
    return [
        glm.design_matrix(
            [glm.Condition(c, 10 * np.flatnonzero(np.array([*o]) == c), 4) for c in sorted({*o})],
            5 * len(o) + 10,
            2.0,
        )
        for o in orders
    ]


def test_random_orders_seldom_draw_an_alarm():
    rng = np.random.default_rng(0)
    layouts = glm_orders.LAYOUTS * 10
    assert sum(order_repetition(glm_orders.designs(rng, each)).repeats for each in layouts) <= 2


@pytest.mark.parametrize("layout", glm_orders.LAYOUTS)
def test_one_order_is_found_despite_jitter(layout):
    found = order_repetition(glm_orders.designs(np.random.default_rng(0), layout, 1, jitter=4))
    assert found.repeats
    assert found.identical == [list(range(layout[2]))]


@pytest.mark.parametrize(
    ("orders", "repeats"),
    [
        (["ABCDEFGH", "CHEAGDBF"] * 4, True),
        (["ABCDDBACCADBBDCA", "ABCDDBACCADBBDC", "ABCDDBACCADBBDAC"], True),
        (["ABABABAB", "BABABABA"] * 6, False),
        (["ABCD", "BADC", "CDAB", "DCBA"] * 3, False),
        (["ABAB", "CDCD", "EFEF"], False),
        (["AAAA", "AAAA"], False),
        (["ABCD"], False),
    ],
)
def test_alternating_nearly_equal_and_counterbalanced_orders(orders, repeats):
    assert order_repetition(designs_of(*orders)).repeats == repeats
