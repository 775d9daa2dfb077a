"""Selectivity and encoding models through `repflow patterns`, and the checks before it runs."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from tuning import obvious
from tuning.obvious import CHORDS, FEATURES
from tuning.planted import chord_code, finger_code, measured

from repflow import open_results
from repflow.analyses.encoding import analyse_encoding, design_for
from repflow.analyses.selectivity import analyse_selectivity
from repflow.analyses.sizes import analyse_sizes
from repflow.errors import InputError
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io.frames import read_frame
from repflow.settings import load_settings

SUBJECTS, OWN = ("01", "1", "NA"), "$x$ <b>/ä"
CONFIG = f"""
distances: {{sets: by_length}}
selectivity: {{most_selective: linear, planned: [pairs, linear], simulations: 200}}
encoding:
  models: [null, linear, interaction2, linear_nonlinear, adjacent_pairs, ceiling]
  features: {{"{OWN}": features.tsv}}
  prior: others
"""


def save(folder, subject, roi, patterns):
    arrays = {"Y": patterns.Y, "condition": patterns.condition, "run": patterns.run}
    np.savez(folder / f"sub-{subject}_roi-{roi}.npz", **arrays)


@pytest.fixture(scope="module")
def study(tmp_path_factory, repflow):
    folder, rng, saved = tmp_path_factory.mktemp("tuning"), np.random.default_rng(0), {}
    (folder / "patterns").mkdir()
    for subject in SUBJECTS:
        codes = {
            "linear": FEATURES["linear"] @ finger_code(1, rng, 150),
            "pairs": chord_code("interaction2", rng, 150),
        }
        if subject == "1":
            codes["alone"] = np.zeros((31, 10))
        for roi, true in codes.items():
            saved[subject, roi] = measured(true, 1, rng, runs=6)
            save(folder / "patterns", subject, roi, saved[subject, roi])
    features = pd.DataFrame(FEATURES["interaction3"], index=CHORDS)
    features[::-1].to_csv(folder / "features.tsv", sep="\t", index_label="chord")
    (folder / "study.yaml").write_text(CONFIG)
    options = "--config", folder / "study.yaml", "--cores", 1
    repflow("patterns", folder / "patterns", folder / "out", *options)
    return folder / "out", saved


def table(study, name):
    path = study[0] / f"group/task-patterns_{name}.tsv"
    return pd.read_csv(
        path, sep="\t", dtype={"subject": str}, keep_default_na=False, na_values="n/a"
    )


@pytest.mark.workflow
def test_the_table_holds_the_papers_fits_with_the_others_prior(study):
    fits, saved = table(study, "encoding"), study[1]
    assert list(fits.columns[:6]) == ["subject", "roi", "model", "r", "r_norm", "prior"]
    assert set(fits.prior) == {"others"}
    moments = []
    for subject in ("01", "1"):
        runs = saved[subject, "pairs"].Y.reshape(6, 31, -1)
        G = sum(runs[m] @ runs[n].T for m in range(6) for n in range(6) if m != n)
        values, axes = np.linalg.eigh(G)
        moments.append(axes * values.clip(1e-7) @ axes.T)
    run, chord = np.indices((6, 31)).reshape(2, -1)
    expected = obvious.encoding_fits(saved["NA", "pairs"].Y, chord, run, sum(moments) / 9000)
    expected[OWN] = expected["interaction3"]
    own = fits.query("subject == 'NA' and roi == 'pairs'").set_index("model")
    assert len(own) == 7
    assert own.r.to_dict() == pytest.approx({name: expected[name] for name in own.index}, abs=1e-5)
    span = expected["ceiling"] - expected["null"]
    assert own.r_norm["linear"] == pytest.approx((expected["linear"] - expected["null"]) / span)
    assert fits.query("roi == 'alone'").r.isna().all()


@pytest.mark.workflow
def test_the_tests_are_those_of_the_tables(study):
    fits = table(study, "encoding").query("roi == 'pairs'")
    fits = fits.pivot(index="subject", columns="model", values="r_norm")
    asked = "roi == 'pairs' and model == 'interaction2' and other_model == 'linear'"
    expected = stats.ttest_rel(fits.interaction2, fits.linear).pvalue
    assert table(study, "encoding_tests").query(asked).p.item() == pytest.approx(expected)

    indices = table(study, "selectivity").pivot(index="subject", columns="roi", values="normalised")
    assert indices[["linear", "pairs"]].mean().tolist() == pytest.approx([1, 0], abs=0.1)
    asked = "roi == 'linear' and other_roi == 'pairs' and measure == 'normalised'"
    expected = stats.ttest_rel(indices.linear, indices.pairs, alternative="greater").pvalue
    assert table(study, "selectivity_tests").query(asked).p.item() == pytest.approx(expected)

    means = table(study, "distances").query("roi == 'pairs' and set in ['1', '2', '3', '4']")
    cells = means.pivot(index="subject", columns="set", values="distance").to_numpy()
    error = cells - cells.mean(axis=0) - cells.mean(axis=1, keepdims=True) + cells.mean()
    (row,) = table(study, "size_tests").query("roi == 'pairs'").itertuples()
    assert (row.measure, row.df_effect, row.df) == ("distance", 3, 6)
    assert row.statistic == pytest.approx(3 * cells.mean(axis=0).var(ddof=1) / (error**2).sum() * 6)


@pytest.mark.workflow
def test_the_report_names_the_models_the_prior_and_what_was_left_out(study):
    page = (study[0] / "report.html").read_text()
    section = json.loads((study[0] / "figures/task-patterns_encoding.json").read_text())["Section"]
    findings = read_frame(study[0] / "group/findings.tsv").query("analysis == 'encoding'")
    leads = findings.query("claim == 'model_leads'").set_index("roi")
    assert leads.model[["linear", "pairs"]].tolist() == ["linear", "interaction2"]
    assert leads.holds["linear"] == 1 and np.isnan(leads.holds["alone"])
    assert leads.statement["linear"] in page
    assert len(section["answers"]) == len(findings) and not section["findings"]
    assert "all subjects but the tested one" in page
    assert "No encoding model was fitted in alone of sub-1" in page
    assert OWN not in page
    assert "$x$ &lt;b&gt;/ä" in page


@pytest.mark.workflow
@pytest.mark.filterwarnings("ignore::repflow.errors.InputWarning")
def test_a_notebook_gets_the_pipelines_tables(study):
    results, settings = open_results(study[0]), load_settings(study[0].parent / "study.yaml")
    patterns = results.group_patterns()
    own = pd.DataFrame(FEATURES["interaction3"], index=CHORDS)[::-1]
    design = design_for(settings.encoding, CHORDS, {OWN: own})
    for name, found in {
        "encoding": analyse_encoding(settings.encoding, patterns, design).table,
        "selectivity": analyse_selectivity(settings.selectivity, patterns).table,
        "patterns_size_findings": analyse_sizes(results.table("distances"), "patterns").findings,
    }.items():
        pd.testing.assert_frame_equal(found, results.table(name), check_dtype=False)


def survey(folder, config, names=CHORDS):
    rng = np.random.default_rng(0)
    save(folder, "01", "M1", measured(np.zeros((len(names), 3)), 1, rng, 2, names))
    (folder / "study.yaml").write_text(config)
    request = Request("patterns", {"patterns": folder}, folder / "study.yaml")
    return survey_study(request, load_settings(request.config))


@pytest.mark.parametrize(
    ("config", "names", "message"),
    [
        ("encoding: {models: [interactions2]}", CHORDS, "Did you mean 'interaction2'"),
        ("encoding: {prior: others}", CHORDS, "needs two subjects"),
        ("encoding: {reference_roi: m1}", CHORDS, "Did you mean 'M1'"),
        ("encoding: {conditions: [1, 2, 21]}", CHORDS, "'21', which is no condition"),
        ("encoding: {features: {own: absent.tsv}}", CHORDS, "absent.tsv"),
        ("encoding: {features: {own: two.tsv}}", CHORDS, "two.tsv has no row named 3"),
        ("encoding: {models: linear}", ["1", "12", "123"], "null model is the ceiling"),
        ("encoding: true", ["face", "house", "cat"], "not different combinations"),
        ("selectivity: {planned: [[M1, S1]]}", CHORDS, "'S1', which is no ROI"),
        ("selectivity: true", ["1", "2", "12"], "needs 3 conditions"),
        ("selectivity: {conditions: [1, 2, 2]}", CHORDS, "'2' twice"),
        ("selectivity: {correlation: fingers}", ["1", "2", "3"], "is for five conditions"),
        ("selectivity: {correlation: fingers}", list("abcde"), "the fingers' order"),
        ("selectivity: {correlation: two.tsv}", CHORDS, "two.tsv has no row named 3"),
    ],
)
def test_problems_are_found_before_anything_runs(tmp_path, config, names, message):
    (tmp_path / "two.tsv").write_text("name\t1\t2\n1\t1\t0\n2\t0\t1\n")
    (problem,) = survey(tmp_path, config, names)[0].problems
    assert "study.yaml" in problem
    assert message in problem


@pytest.mark.parametrize(
    "config",
    [
        "encoding: {models: []}",
        "encoding: {order: [a, a]}",
        "selectivity: {alpha: 0}",
        "selectivity: {planned: [M1]}",
        "selectivity: {planned: [[M1, M1]]}",
    ],
)
def test_senseless_settings_are_refused(tmp_path, config):
    with pytest.raises(InputError, match=config.partition(":")[0]):
        survey(tmp_path, config)


def test_names_that_only_look_like_combinations_get_a_warning(tmp_path):
    (tmp_path / "f.tsv").write_text("name\talive\nface\t1\nhouse\t0\nleft_hand\t1\n")
    names, config = ["face", "house", "left_hand"], "encoding: {features: {alive: f.tsv}%s}"
    found, warnings = survey(tmp_path, config % "", names)
    assert not found.problems
    assert "reads 'left_hand' as left, hand" in "".join(warnings)
    assert "left_hand" not in "".join(survey(tmp_path, config % ", null_model: flat", names)[1])


def test_a_prior_of_mostly_the_tested_subject_gets_a_warning(tmp_path):
    (warning,) = survey(tmp_path, "encoding: true")[1]
    assert "has seen the left-out run" in warning
