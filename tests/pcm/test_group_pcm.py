"""The analyses as a notebook calls them: tables, findings and the report's sections."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import PcmPy
import pytest
from numpy.testing import assert_allclose
from pcm import obvious
from scipy import stats

from repflow import pcm
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.first_finger import first_finger
from repflow.analyses.pcm import group_pcm
from repflow.errors import InputError
from repflow.io.frames import write_frame
from repflow.patterns import crossnobis
from repflow.patterns.rdms import gather_rdms
from repflow.pcm.bootstrap import resampled_correlations
from repflow.pcm.nesting import contains
from repflow.report.pcm import pcm_section
from repflow.settings import load_settings
from repflow.settings.pcm import Pcm

A, B, C = (np.equal.outer(k, k) * 1.0 for k in ([*"aabbcc"], [*"abcabc"], [*"abbcca"]))
SEQUENCES = ["1", "3", "5", "135", "153", "315", "351", "513", "531"]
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


def group_of(G, subjects=8, runs=6, voxels=150, seed=0, **options):
    rng = np.random.default_rng(seed)
    drawn = (obvious.simulate(rng, G, runs, voxels, **options) for _ in range(subjects))
    return {f"{n:02d}": {"M1": replace(p, row_covariance=None)} for n, p in enumerate(drawn)}


def settings_of(folder, config):
    (folder / "study.yaml").write_text(config, encoding="utf-8")
    return load_settings(folder / "study.yaml")


def lead_of(tables):
    (lead,) = tables.findings.query("claim == 'model_leads'").itertuples()
    return lead


def explained(tables):
    return tables.findings.query("claim == 'model_explains' and holds == 1").model.tolist()


def named(tables):
    return tables.summary.query("named_winner == 1").model.tolist()


def section_of(folder, tables, settings, conditions):
    paths = {name: folder / f"{name}.tsv" for name in vars(tables)}
    for name, path in paths.items():
        write_frame(path, getattr(tables, name))
    pcm_section(folder / "pcm.json", paths, settings, conditions, None)
    return json.loads((folder / "pcm.json").read_text())["Section"]


def test_finger7t_has_the_reference_optima_and_ceilings_and_usage_explains(reference):
    folder = reference / "data/finger7t"
    expected = json.loads((folder / "expected.json").read_text())
    models = {"identity": np.eye(5), **np.load(folder / "models.npz"), "free": pcm.FreeModel()}
    models["muscle+usage"] = pcm.ComponentModel([models["muscle"], models["usage"]])
    group = {str(n): {"M1": each} for n, each in enumerate(obvious.read_folder(folder))}
    tables = group_pcm(group, models=models)
    assert list(tables.table.columns[:5]) == ["subject", "roi", "model", "log_likelihood", "log_bf"]
    assert tables.table.converged.all()
    fits = dict(list(tables.table.groupby("model")))
    columns = {"crossval": "", "group": "_group", "individual": "_individual"}
    for name, optima in expected["optimum"].items():
        tolerance = 0.02 if name in ("muscle+usage", "free") else 1e-3
        for fit, suffix in columns.items():
            assert_allclose(fits[name][f"log_likelihood{suffix}"], optima[fit], 0, tolerance)
        log_bf = np.subtract(optima["crossval"], expected["optimum"]["zero"]["crossval"])
        assert_allclose(fits[name].log_bf, log_bf, 0, tolerance)
    for side, values in expected["ceiling_mean_G"].items():
        assert_allclose(fits[f"ceiling_{side}"].log_likelihood, values, 0, 1e-3)
    summary = tables.summary.set_index("model")
    assert list(summary.index[summary.winner == 1]) == ["usage"]
    assert summary.p["muscle"] == pytest.approx(2 / 2**7)
    assert np.isnan(summary.p["muscle+usage"])
    assert "usage" in explained(tables)
    assert lead_of(tables).model == "usage"


def test_one_subject_gets_individual_fits_of_the_other_kinds(tmp_path):
    names = ["L1", "L2", "L3", "R1", "R2", "R3"]
    group = group_of(np.kron([[1, 0.5], [0.5, 0.25]], np.eye(3)), 1, 6, 2000, 1, names=names)
    (tmp_path / "gain.py").write_text(GAIN)
    for side, features in (("left", np.eye(6, 3)), ("right", np.eye(6, 3, -3))):
        obvious.write_square(tmp_path / f"{side}.tsv", names, features, list("abc"))
    settings = settings_of(tmp_path, SINGLE_SUBJECT)
    tables = group_pcm(group, settings, folder=tmp_path)

    table = tables.table.set_index("model")
    assert list(table.index) == ["zero", "hands", "gain", "features"]
    assert table.run_variance["gain"] == pytest.approx(1, rel=0.1)
    assert table.log_bf["gain"] == pytest.approx(table.log_bf["features"], abs=1e-3)
    values = tables.parameters.set_index("parameter").value
    assert values["log_gain"] == pytest.approx(np.log(0.5), abs=0.05)
    assert values["r"] > 0.95
    assert lead_of(tables).holds == 0
    assert "With one subject" in str(section_of(tmp_path, tables, settings.pcm, names))
    assert not (tmp_path / "__pycache__").exists()


def test_a_labelled_model_gives_the_tables_of_the_same_model_in_a_config(tmp_path):
    obvious.write_square(tmp_path / "a.tsv", list("123456"), A)
    obvious.write_square(tmp_path / "b.tsv", list("123456"), B)
    group, config = group_of(A, 4), "pcm: {mixtures: true, models: {a: {G: a.tsv}%s}}"
    whole = group_pcm(group, settings_of(tmp_path, config % ", b: {G: b.tsv}"), folder=tmp_path)
    b = pd.DataFrame(B, range(1, 7), range(1, 7)).iloc[[3, 0, 1, 5, 4, 2], ::-1]
    added = group_pcm(group, settings_of(tmp_path, config % ""), {"b": b}, folder=str(tmp_path))
    for name, table in vars(whole).items():
        pd.testing.assert_frame_equal(getattr(added, name), table)


def test_the_lead_is_a_two_sided_paired_t_test_of_the_effective_evidence():
    tables = group_pcm(group_of(0.05 * A), models={"a": A, "b": B})
    values = tables.table.pivot(index="subject", columns="model", values="log_bf_effective")
    assert lead_of(tables).p == pytest.approx(stats.ttest_rel(values.a, values.b).pvalue)
    assert named(tables) == ["a"]


@pytest.mark.parametrize("subjects", [1, 8])
@pytest.mark.parametrize(("truth", "winner"), [(A, "a"), (A + B, "a+b")], ids=["part", "mixture"])
def test_a_mixture_is_named_only_where_it_beats_its_parts(subjects, truth, winner):
    models = {"a": A, "b": B, "c": C}
    tables = group_pcm(group_of(0.5 * truth, subjects, 8, 600), Pcm(mixtures=True), models)
    lead = lead_of(tables)
    assert (lead.model, lead.holds) == (winner, 1)
    assert not set(winner.split("+")) <= set(lead.rival.split("+"))
    # One subject cannot show that a model of 15 arrangements explains, so it has no winner.
    assert named(tables) == [winner] * (subjects > 1)


def test_a_model_that_only_resembles_equal_distances_leads_but_is_no_winner():
    tables = group_pcm(group_of(0.5 * np.eye(6)), models={"near": A + 2 * np.eye(6), "far": B})
    assert tables.summary.set_index("model").evidence["near"] == "very strong"
    assert lead_of(tables).holds == 1 and "no winner" in lead_of(tables).text
    assert explained(tables) == named(tables) == []


def test_copies_tie_and_models_that_predict_nothing_do_not_compete():
    group = group_of(A)
    tables = group_pcm(group, models={"a": A, "copy": 1e6 * A + 1})
    assert (lead_of(tables).p, named(tables)) == (1, [])
    tables = group_pcm(group, models={"a": A, "flat": np.ones((6, 6)), "free": pcm.FreeModel()})
    assert tables.findings.claim.tolist() == ["model_explains"] * 2
    assert tables.findings.holds.isna().tolist() == [False, True]


def test_few_runs_of_one_subject_are_not_tested_and_caveats_are_carried():
    tables = group_pcm(
        group_of(A, 1, 4), models={"a": A, "b": B}, circumstances=Circumstances(["00"], ["M1"])
    )
    assert tables.findings.holds.isna().all() and named(tables) == []
    assert tables.findings.text.str.contains("at least 6 runs").all()
    assert set(lead_of(tables).caveats.split(",")) == {
        "same_order",
        "partial_region",
        "one_subject",
    }


def test_the_papers_winner_and_test_change_the_summary_and_no_finding():
    group, models = group_of(0.3 * A + 0.008 * B, 12), {"a": A, "b": B}
    ours = group_pcm(group, Pcm(mixtures=True), models)
    papers = group_pcm(group, Pcm(mixtures=True, winner="highest", test="rank_sum"), models)
    values = papers.table.pivot(index="subject", columns="model", values="log_bf")
    assert 0 < (values["a+b"] - values.a).mean() < 1
    assert [t.summary.query("winner == 1").model.item() for t in (ours, papers)] == ["a", "a+b"]
    expected = stats.mannwhitneyu(values["a+b"], values.a).pvalue
    assert papers.summary.set_index("model").p["a"] == pytest.approx(expected, rel=0.05)
    pd.testing.assert_frame_equal(ours.findings, papers.findings)


def test_copied_voxels_add_no_effective_evidence():
    group = group_of(0.2 * A, 4, 8, 60)
    copied = {s: {"M1": replace(p["M1"], Y=p["M1"].Y.repeat(10, 1))} for s, p in group.items()}
    plain, inflated = (group_pcm(g, models={"a": A}).summary.iloc[1] for g in (group, copied))
    assert inflated.log_bf == pytest.approx(10 * plain.log_bf, rel=0.01)
    assert inflated.log_bf_effective == pytest.approx(plain.log_bf, rel=0.1)


def test_the_findings_use_the_first_levels_covariance_unasked():
    rng = np.random.default_rng(0)
    group = {n: {"M1": obvious.simulate(rng, 0.1 * A, coloured=True)} for n in "abcd"}
    unasked, asked = (
        group_pcm(group, Pcm(noise=noise), {"a": A, "b": B})
        for noise in ("independent", "first_level")
    )
    pd.testing.assert_frame_equal(unasked.findings, asked.findings)
    assert not np.allclose(unasked.table.log_bf, asked.table.log_bf, atol=0.1)


def test_containment_follows_from_the_models_form():
    a, both = pcm.FixedModel(A), pcm.ComponentModel([A, B])
    sets = np.random.default_rng(0).normal(size=(3, 6, 2))
    fitted, at_0, at_1 = (pcm.CorrelationModel([0, 1, 2], [3, 4, 5], r) for r in (None, 0, 1))
    nested = [
        (both, a),
        (both, pcm.FixedModel(A + 3 * B + 1)),
        (pcm.ComponentModel([B, C, A]), both),
        (fitted, at_0),
        (pcm.FeatureModel(sets), pcm.FeatureModel(sets[1:])),
        (pcm.FeatureModel(sets), pcm.FixedModel(sets[0] @ sets[0].T)),
    ]
    for outer, inner in nested:
        assert contains(outer, inner, True) and not contains(inner, outer, True)
    for pair in [(both, pcm.FixedModel(C)), (both, both), (at_0, at_1), (fitted, a)]:
        assert not contains(*pair, True)


def test_resampled_correlations_are_pcmpys_for_the_same_draws():
    G = np.kron([[1, 0.6], [0.6, 1]], np.eye(3))
    group = [own["M1"] for own in group_of(0.3 * G, 5, 6, 80).values()]
    draws = np.random.default_rng(0).integers(5, size=(4, 5))
    model, statistics = (
        pcm.CorrelationModel(range(3), range(3, 6), context_means=False),
        pcm.summarise(group),
    )
    ours = resampled_correlations(
        statistics, model, pcm.fit_group(statistics, model).theta[0], draws
    )
    labels = {"cond_vec": group[0].condition_index, "part_vec": group[0].run_index}
    data = [PcmPy.dataset.Dataset(each.Y, obs_descriptors=labels) for each in group]
    twin = PcmPy.CorrelationModel("", num_items=3, corr=None, cond_effect=False)
    for r, draw in zip(ours, draws, strict=True):
        theta = PcmPy.fit_model_group([data[i] for i in draw], twin, fit_scale=True, verbose=False)[
            1
        ]
        assert r == pytest.approx(np.tanh(theta[0][2]), abs=2e-3)


def test_a_fitted_correlation_has_an_interval_in_its_table_and_section(tmp_path):
    config = "pcm: {bootstrap: 200, models: {m: {correlation: {first: [1, 2], second: [3, 4]}}}}"
    settings = settings_of(tmp_path, config)
    tables = group_pcm(group_of(np.kron([[1, 0.5], [0.5, 1]], np.eye(2)), 6), settings)
    (row,) = tables.parameters.dropna(subset="lower").itertuples()
    assert (row.fit, row.parameter) == ("group", "r")
    assert 0.2 < row.lower < row.value < row.upper < 0.8
    section = section_of(tmp_path, tables, settings.pcm, list("1234"))
    assert "200 bootstrap" in section["methods"][0]
    assert [b["stem"] for b in section["blocks"] if "stem" in b] == ["pcm_evidence", "pcm_moments"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"patterns": []}, "`patterns`"),
        ({"patterns": {"01": {"M1": A}}}, "must be a Patterns"),
        ({"settings": "study.yaml"}, "load_settings"),
        ({"models": [A]}, "`models`"),
        ({"models": {"a": A[:3, :3]}}, "has 3 conditions"),
        ({"models": {"zero": A}}, "another name"),
    ],
)
def test_faulty_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        group_pcm(**{"patterns": group_of(A, 2)} | arguments)


def contrasts_of(group):
    rdms = gather_rdms((s, "M1", SEQUENCES, crossnobis(own["M1"])) for s, own in group.items())
    return first_finger(rdms, {name: name for name in SEQUENCES}, patterns=group)


@pytest.mark.parametrize("subjects", [1, 5])
def test_a_first_finger_effect_is_found_in_its_direction_only(subjects):
    firsts = pcm.first_finger_moment(SEQUENCES, "135", np.eye(3))
    for G, holds in ((0.2 * firsts, 1), (np.eye(9) - firsts / 3, 0)):
        tables = contrasts_of(group_of(G, subjects, 8, 300, names=SEQUENCES))
        assert tables.findings.holds.tolist() == [holds] * 3
        assert tables.findings.p.iloc[2] == tables.findings.p[:2].max()
        assert (tables.findings.p > 0.5).all() != holds
        if subjects > 1:
            assert_allclose(tables.findings.p[:2], tables.tests.p)


def test_the_ratio_of_sequence_to_finger_distances_is_the_planted_one():
    G = np.diag([1.0] * 3 + [0.2] * 6)
    ratio = contrasts_of(group_of(G, 4, 6, 1000, names=SEQUENCES)).ratio
    assert ratio.ratio.mean() == pytest.approx(0.2, abs=0.02)
    assert ratio.single_finger.mean() == pytest.approx(2, rel=0.05)


def test_the_released_section_of_the_first_finger_is_still_drawn(tmp_path):
    from repflow.pcm.sequences import Contrast
    from repflow.report.first_finger import first_finger_section
    from repflow.stats import paired_t

    contrast = Contrast(np.zeros(4), np.array([1, 1.1, 0.9, 1.2]))
    test = paired_t(contrast.different, contrast.same, "greater")
    nested = ({"between_sequences": {"M1": value}} for value in (contrast, test))
    first_finger_section(tmp_path / "f.json", *nested, tmp_path / "a.tsv", tmp_path / "b.tsv")
    assert "In M1, sequences that start" in (tmp_path / "f.json").read_text()
    assert (tmp_path / "f_contrasts.png").exists()
