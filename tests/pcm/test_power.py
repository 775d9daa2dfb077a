"""`repflow power`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from repflow import pcm
from repflow.analyses.pcm import group_pcm
from repflow.analyses.power import plan_study
from repflow.cli import main
from repflow.patterns import crossnobis
from repflow.patterns.rdms import upper
from repflow.pcm.power import Plan, generating_moments, recover, simulate_group

ORDERS = ["135", "153", "315", "351", "513", "531"]
MODELS = {
    "first": pcm.FixedModel(pcm.first_finger_moment(ORDERS, "135", 7 * np.eye(3))),
    "sequence": pcm.FixedModel(pcm.sequence_moment(ORDERS)),
}
CONFOUNDED = """
pcm:
  conditions: [135, 351, 513]
  models: {first_finger: {first_finger: measured}, sequence: {sequence: true}}
"""


def test_the_signal_is_the_mean_distance_over_the_noise():
    G = generating_moments(MODELS)["first"]
    group = simulate_group(G, Plan(10, 6, 2000, 0.3), np.random.default_rng(0))
    assert np.mean([upper(crossnobis(p)) for p in group]) == pytest.approx(0.3, rel=0.03)
    assert_allclose(pcm.fit_fixed(pcm.summarise(group), G).noise, 1, rtol=0.03)


def test_strong_signals_are_recovered_and_faint_ones_are_not():
    models = MODELS | {"both": pcm.ComponentModel([m.G for m in MODELS.values()])}
    assert_allclose(recover(models, Plan(6, 6, 200, 1), 3).confusion, np.eye(4))
    assert recover(MODELS, Plan(12, 6, 50, 1e-3), 10).confusion[:, 0].min() >= 0.8


@pytest.mark.parametrize("subjects", [1, 4])
def test_the_planned_findings_are_those_of_the_analysis_of_the_same_data(subjects):
    plan, named, explains = Plan(subjects, 6, 60, 0.15), [], []
    for simulation in range(4):
        rng = np.random.default_rng([0, simulation])
        group = simulate_group(generating_moments(MODELS)["sequence"], plan, rng)
        tables = group_pcm({str(n): each for n, each in enumerate(group)}, models=MODELS)
        named.append(tables.summary.named_winner[1:3])
        explains.append(tables.findings.holds[:2] == 1)
    planned = plan_study(MODELS, plan, 4).findings
    assert_allclose(planned["named"][2, 1:], np.mean(named, axis=0))
    assert_allclose(planned["explains"][2, 1:], np.mean(explains, axis=0))
    assert np.any(explains)


def test_more_regions_cost_power():
    alone, among = (plan_study(MODELS, Plan(4, 6, 60, 0.1), 4, rois=n).findings for n in (1, 500))
    assert among["explains"][1, 1] < alone["explains"][1, 1]


def test_the_released_writer_still_saves_a_recovery(tmp_path):
    from repflow.report.power import save_power

    plan = Plan(3, 3, 20, 1)
    save_power(tmp_path, {plan: recover(MODELS, plan, 1)}, np.eye(3))
    assert pd.read_csv(tmp_path / "power.tsv", sep="\t").share.sum() == 3


def test_the_command_exposes_the_first_finger_confound(tmp_path, capsys):
    (tmp_path / "study.yaml").write_text(CONFOUNDED)
    words = ["power", str(tmp_path / "out"), "--config", str(tmp_path / "study.yaml")]
    assert main([*words, "--simulations", "4", "--signal", "1", "--subjects", "1", "5"]) == 0
    assert "cannot tell first_finger from sequence" in capsys.readouterr().out
    pairs = pd.read_csv(tmp_path / "out/power_pairs.tsv", sep="\t")
    pairs = pairs[pairs.generating == "sequence"].groupby("rival").power.mean()
    assert pairs.to_dict() == {"first_finger": 0, "zero": 1}
    winners = pd.read_csv(tmp_path / "out/power.tsv", sep="\t")
    assert_allclose(winners.groupby(["subjects", "generating"]).share.sum(), 1)
    assert (winners[winners.winner == "zero"].share_named == 1).all()
    assert (tmp_path / "out/power.png").exists()


@pytest.mark.parametrize(
    ("config", "options", "message"),
    [
        ("pcm: {models: {a: {sequence: true}}}", [], "pcm.conditions"),
        ("pcm: {conditions: [a, b], models: {a: {free: true}}}", [], "free model"),
        (CONFOUNDED, ["--runs", "1"], "--runs"),
        (CONFOUNDED, ["--signal", "nan"], "--signal"),
        (CONFOUNDED, ["--voxels", "1000000"], "too large"),
    ],
)
def test_impossible_plans_are_refused(tmp_path, capsys, config, options, message):
    (tmp_path / "study.yaml").write_text(config)
    words = ["power", str(tmp_path / "out"), "--config", str(tmp_path / "study.yaml"), *options]
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
