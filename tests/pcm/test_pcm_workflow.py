"""`repflow patterns`, from files to tables and the report. It proves the wiring of the rules."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pcm import obvious

from repflow.analyses.pcm import group_pcm
from repflow.errors import InputWarning
from repflow.io.frames import read_frame
from repflow.settings import load_settings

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


def test_planted_sequence_codes_are_told_apart_in_unbalanced_data(repflow, tmp_path):
    rng = np.random.default_rng(0)
    names = ["1", "3", "5", *ORDERS]
    weights = np.array([[(f in n) / len(n) + 0.5 * (n[0] == f) for f in "135"] for n in names])
    codes = {ODD_ROI: 0.4 * np.eye(9), "M1": weights @ np.diag([2, 1, 1.4]) @ weights.T}
    group = {str(subject): {} for subject in range(4)}
    for subject in range(4):
        for roi, G in codes.items():
            patterns = obvious.simulate(rng, G, 6, 400, keep=0.9, names=names)
            kept = [names[:-1], names[1:], names, names[:3]][subject]
            group[str(subject)][roi] = replace(patterns.select(kept), row_covariance=None)
            save(tmp_path / f"in/sub-{subject}_roi-{roi}.npz", group[str(subject)][roi])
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
    held = read_frame(out / "group/findings.tsv").query("holds == 1")
    assert held.query("claim == 'first_finger_effect'").roi.tolist() == ["M1"]
    leads = held.query("analysis == 'pcm' and claim == 'model_leads'")
    assert dict(zip(leads.roi, leads.model, strict=True)) == {
        "M1": "first_finger",
        ODD_ROI: "sequence",
    }
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "In M1, the best model is first_finger" in page
    assert "sub-3, task patterns, ROI M1 is left out of PCM" in page
    assert "$pairs$ &lt;b&gt;" in page

    with pytest.warns(InputWarning, match="left out"):
        tables = group_pcm(group, load_settings(tmp_path / "study.yaml"), task="patterns")
    for name, table in vars(tables).items():
        stem = "patterns_pcm" if name == "findings" else "task-patterns_pcm"
        saved = read_frame(out / f"group/{stem}{f'_{name}' * (name != 'table')}.tsv")
        pd.testing.assert_frame_equal(saved, table, check_dtype=False)
