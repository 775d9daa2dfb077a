"""`repflow patterns`, from files to tables and the report."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pcm import obvious

pytestmark = pytest.mark.workflow

ORDERS = ["135", "153", "315", "351", "513", "531"]
ODD_ROI = "$x$ ä"
SEQUENCE_STUDY = """
sequences: {repeats: 2}
pcm:
  conditions: [531, 513, 351, 315, 153, 135]
  models:
    first_finger: {first_finger: measured}
    $pairs$ <b>: {transitions: 2}
    sequence: {sequence: true}
  mixtures: true
  family: [first_finger, sequence]
"""
SINGLE_SUBJECT = """
pcm:
  run_effect: random
  models:
    hands: {correlation: {first: [L1, L2, L3], second: [R1, R2, R3]}}
    gain: {function: gain.py}
    features: {features: [left.tsv, right.tsv]}
"""
GAIN = """
import numpy as np
START = {"log_gain": 0}
def predict(theta, conditions):
    gain = np.exp([theta[0] * name.startswith("R") for name in conditions])
    return np.outer(gain, gain) * [[a[1] == b[1] for a in conditions] for b in conditions]
"""


def read(out, name):
    path = out / f"group/task-patterns_{name}.tsv"
    return pd.read_csv(path, sep="\t", dtype={"subject": str})


def analyse(repflow, patterns, folder, config):
    (folder / "study.yaml").write_text(config, encoding="utf-8")
    repflow("patterns", patterns, folder / "out", "--config", folder / "study.yaml", "--cores", 1)
    return folder / "out"


def save(path, patterns):
    path.parent.mkdir(exist_ok=True)
    np.savez(path, Y=patterns.Y, condition=patterns.condition, run=patterns.run)


def test_finger7t_has_the_reference_optima_and_ceilings(reference, repflow, tmp_path):
    folder = reference / "data/finger7t"
    expected = json.loads((folder / "expected.json").read_text())
    for name, G in {**np.load(folder / "models.npz"), "identity": np.eye(5)}.items():
        obvious.write_square(tmp_path / f"{name}.tsv", list("12345"), G)
    config = """
    pcm:
      models:
        identity: {G: identity.tsv}
        muscle: {G: muscle.tsv}
        usage: {G: usage.tsv}
        muscle+usage: {components: [muscle, usage]}
        free: {free: true}
    """
    out = analyse(repflow, folder, tmp_path, config)
    table = read(out, "pcm")
    assert list(table.columns[:5]) == ["subject", "roi", "model", "log_likelihood", "log_bf"]
    assert table.converged.all()
    models = dict(list(table.groupby("model")))
    columns = {"crossval": "", "group": "_group", "individual": "_individual"}
    for name, optima in expected["optimum"].items():
        tolerance = 0.02 if name in ("muscle+usage", "free") else 1e-3
        for fit, suffix in columns.items():
            assert_allclose(models[name][f"log_likelihood{suffix}"], optima[fit], 0, tolerance)
        log_bf = np.subtract(optima["crossval"], expected["optimum"]["zero"]["crossval"])
        assert_allclose(models[name].log_bf, log_bf, 0, tolerance)
    for side, values in expected["ceiling_mean_G"].items():
        assert_allclose(models[f"ceiling_{side}"].log_likelihood, values, 0, 1e-3)
    summary = read(out, "pcm_summary").set_index("model")
    assert list(summary.index[summary.winner == 1]) == ["usage"]
    assert summary.p["muscle"] == pytest.approx(2 / 2**7)
    assert np.isnan(summary.p["muscle+usage"])


def test_planted_sequence_codes_are_told_apart_in_unbalanced_data(repflow, tmp_path):
    rng = np.random.default_rng(0)
    names = ["1", "3", "5", *ORDERS]
    weights = np.array([[(f in n) / len(n) + 0.5 * (n[0] == f) for f in "135"] for n in names])
    codes = {"M1": weights @ np.diag([2, 1, 1.4]) @ weights.T, ODD_ROI: 0.4 * np.eye(9)}
    for subject in range(4):
        for roi, G in codes.items():
            patterns = obvious.simulate(rng, G, 6, 400, keep=0.9, names=names)
            kept = [names[:-1], names[1:], names, names[:3]][subject]
            save(tmp_path / f"in/sub-{subject}_roi-{roi}.npz", patterns.select(kept))
    out = analyse(repflow, tmp_path / "in", tmp_path, SEQUENCE_STUDY)

    assert set(read(out, "pcm").subject) == {"0", "1", "2"}
    summary = read(out, "pcm_summary").set_index(["roi", "model"])
    for roi, model in (("M1", "first_finger"), (ODD_ROI, "sequence")):
        assert summary.log_bf_ceiling[roi, model] > -1
        assert summary.log_bf[roi][["first_finger", "$pairs$ <b>", "sequence"]].idxmax() == model
    assert ("M1", "first_finger+$pairs$ <b>") in summary.index
    family = read(out, "pcm_family").groupby(["roi", "component"]).log_bf.mean()
    assert family["M1", "first_finger"] > 10 and family[ODD_ROI, "sequence"] > 10
    assert family["M1", "sequence"] < 1 and family[ODD_ROI, "first_finger"] < 1

    effects = read(out, "first_finger").groupby(["roi", "contrast"]).difference.mean()
    assert effects["M1", "between_sequences"] == pytest.approx(0.25 * 2 * 4.4 / 3, rel=0.15)
    assert effects[ODD_ROI].abs().max() < 0.1
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "In M1 the best model is first_finger" in page
    assert "with both contrasts significant, is in M1." in page
    assert "sub-3, task patterns, ROI M1 is left out of PCM" in page
    assert "$pairs$ &lt;b&gt;" in page


def test_one_subject_gets_individual_fits_of_the_other_kinds(repflow, tmp_path):
    names = ["L1", "L2", "L3", "R1", "R2", "R3"]
    G = np.kron([[1, 0.5], [0.5, 0.25]], np.eye(3))
    patterns = obvious.simulate(np.random.default_rng(1), G, 6, 2000, names=names)
    save(tmp_path / "in/sub-01.npz", patterns)
    (tmp_path / "gain.py").write_text(GAIN)
    for side, features in (("left", np.eye(6, 3)), ("right", np.eye(6, 3, -3))):
        obvious.write_square(tmp_path / f"{side}.tsv", names, features, list("abc"))
    out = analyse(repflow, tmp_path / "in", tmp_path, SINGLE_SUBJECT)

    table = read(out, "pcm").set_index("model")
    assert list(table.index) == ["zero", "hands", "gain", "features"]
    assert table.run_variance["gain"] == pytest.approx(1, rel=0.1)
    assert table.log_bf["gain"] == pytest.approx(table.log_bf["features"], abs=1e-3)
    values = read(out, "pcm_parameters").set_index("parameter").value
    assert values["log_gain"] == pytest.approx(np.log(0.5), abs=0.05)
    assert values["r"] > 0.95
    assert "With one subject" in (out / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "__pycache__").exists()


def test_a_winner_is_doubted_where_the_distances_are_not_reliably_positive(repflow, tmp_path):
    rng, (run, condition) = np.random.default_rng(0), np.indices((6, 3)).reshape(2, -1)
    (tmp_path / "patterns").mkdir()
    for roi, sizes in {"even": [1, 1, 1], "uneven": [5, 1, 1]}.items():
        for subject, size in enumerate(sizes):
            Y = size * rng.normal(size=(3, 200))[condition] + rng.normal(size=(18, 200))
            path = tmp_path / f"patterns/sub-{subject}_roi-{roi}.npz"
            np.savez(path, Y=Y, condition=condition, run=run)
    (tmp_path / "apart.csv").write_text("condition,0,1,2\n0,1,0,0\n1,0,1,0\n2,0,0,1\n")
    out = analyse(repflow, tmp_path / "patterns", tmp_path, "pcm: {models: {a: {G: apart.csv}}}")
    findings = json.loads((out / "figures/task-patterns_pcm.json").read_text())["Section"]
    doubted = {text.split()[1]: "Do not rely" in text for text in findings["findings"]}
    assert doubted == {"even": False, "uneven": True}
