"""The claims of the paper's figures."""

from functools import partial

import numpy as np
import pytest

from repflow.positional.simulations import measure_interference, measure_scenario, repeated

NOISE, CHANCE = 0.25, pytest.approx(1 / 3, abs=0.035)
WELL_ABOVE_CHANCE = 0.5


def means(simulation):
    return {name: values.mean() for name, values in repeated(simulation, 100, seed=0).items()}


def scenario(name):
    return means(partial(measure_scenario, name, NOISE))


def sweep(kind, betas):
    results = [means(partial(measure_interference, kind, beta, NOISE)) for beta in betas]
    return {name: np.array([each[name] for each in results]) for name in results[0]}


def test_items_alone_say_nothing_of_position():
    found = scenario("items")
    assert found["item"] > 0.95
    assert found["position"] == CHANCE and found["position_z"] == CHANCE


def test_adaptation_is_decoded_until_z_scored():
    found = scenario("adaptation")
    assert found["item"] > 0.9 and found["position"] > 0.9
    assert found["item_z"] > 0.9 and found["position_z"] == CHANCE


@pytest.mark.parametrize("name", ["tuning", "suppression", "phases"])
def test_a_differential_response_survives_z_scoring(name):
    assert scenario(name)["position_z"] > WELL_ABOVE_CHANCE


def test_overlapping_responses_let_position_be_decoded():
    assert scenario("overlap")["position"] > WELL_ABOVE_CHANCE


def test_additive_interference_gives_decoding_and_a_lag_effect():
    found = sweep("additive", [0, 0.2, 0.5, 0.8])
    assert found["position"][0] == CHANCE
    assert (np.diff(found["position"]) > 0.03).all() and (found["item"] > WELL_ABOVE_CHANCE).all()
    for name in ("lag_between", "lag_within"):
        assert found[name][0] == pytest.approx(0, abs=0.015)
        assert (np.diff(found[name]) < 0).all() and found[name][-1] < -0.03


def test_proportional_interference_gives_only_a_lag_effect():
    found = sweep("proportional", [0, 0.2, 0.4])
    assert found["position"] == CHANCE and (found["item"] > WELL_ABOVE_CHANCE).all()
    assert (np.diff(found["lag_within"]) < -0.01).all()
