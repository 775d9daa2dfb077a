"""The claims of the paper's figures."""

from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm

from repflow._released.positional import SimulationsSection
from repflow.analyses.positional_simulations import lag_tables, simulate_confounds
from repflow.positional.audit import summarise
from repflow.positional.simulations import (
    BETAS,
    LAG_BETA,
    SCENARIOS,
    interference,
    lag_experiment,
    measure_interference,
    measure_scenario,
    repeated,
)
from repflow.settings.positional import PositionalSimulations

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


@pytest.fixture(scope="module")
def tables():
    return simulate_confounds(PositionalSimulations(repeats=2))


def test_the_examples_show_what_the_papers_figures_do(tables):
    means = tables.examples.groupby(["example", "position"]).response.mean().unstack()
    assert np.diff(means.loc["adaptation"] - means.loc["items"]) == pytest.approx([-0.3, -0.3])
    assert means.loc["adaptation_z"].tolist() == pytest.approx([0, 0, 0], abs=1e-12)
    moved = (means.loc["additive"] - means.loc["items"]) / means.loc["items_clean"]
    assert moved.tolist() == pytest.approx([0, 0.5, 0.75], abs=1e-12)

    def accuracy(example, target):
        lda = tables.borders.query("example == @example and target == @target")
        own = tables.examples.query("example == @example")
        responses = own.pivot(index="row", columns="voxel", values="response")
        points = responses[lda[["voxel_x", "voxel_y"]].iloc[0]].to_numpy()
        scores = points @ lda[["weight_x", "weight_y"]].to_numpy().T + lda.offset.to_numpy()
        return np.mean(
            lda.value.to_numpy()[scores.argmax(axis=1)] == own.query("voxel == 1")[target]
        )

    assert accuracy("items", "item") > 0.75 > 0.6 > accuracy("items", "position")
    assert accuracy("adaptation", "position") > accuracy("items", "position") + 0.1


def test_the_slope_of_figure_13_is_significantly_negative():
    rng, mechanism = np.random.default_rng(0), interference("additive", LAG_BETA)
    _, lags, tests = lag_tables(
        summarise(lag_experiment(mechanism, NOISE, rng) for _ in range(100))
    )
    between, test = lags[lags.pairs == "between"], tests.set_index("pairs").loc["between"]
    peer = sm.OLS(between.similarity, sm.add_constant(between.lag)).fit()
    assert (test.estimate, test.p) == pytest.approx((peer.params["lag"], peer.pvalues["lag"]))
    assert test.estimate < 0 and test.p < 0.05


@pytest.mark.slow
def test_the_released_section_still_draws_from_raw_results(tmp_path):
    section = SimulationsSection(tmp_path / "figures/simulations.json", 2, tmp_path / "table.tsv")
    results = {name: repeated(partial(measure_scenario, name, NOISE), 2, 0) for name in SCENARIOS}
    section.add_scenarios(results, NOISE, 0)
    one = repeated(partial(measure_interference, "additive", 0.5, NOISE), 2, 0)
    lags = summarise([lag_experiment(SCENARIOS["additive"], NOISE, np.random.default_rng(0))])
    section.add_interference(
        {k: [one] * len(b) for k, b in BETAS.items()}, lags, tmp_path / "l.tsv"
    )
    assert len(list(tmp_path.glob("figures/*.png"))) == 12
