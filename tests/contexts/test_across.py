"""Distances and decoding across contexts, and what the survey makes of the events' columns."""

import runpy
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp
from small_study import add_run

from repflow.analyses._contexts import Part, pooled_tasks
from repflow.analyses.across import analyse_across
from repflow.analyses.pcm_models import Design, build_model, build_models
from repflow.errors import InputError, InputWarning
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io.estimates import Estimates
from repflow.patterns import Noise, Patterns, crossnobis, distances_from_moment
from repflow.patterns.rdms import upper
from repflow.settings import load_settings
from repflow.settings.patterns import Normalisation
from repflow.settings.pcm import Model

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/validate_contexts.py"))
contexts = BENCHMARK["contexts"]


def test_distances_equal_a_plain_loop_with_shared_runs_and_missing_conditions():
    rng = np.random.default_rng(0)
    a = {key: rng.normal(size=7) for key in product([1, 2, 3], "wxyz") if key != (2, "x")}
    b = {key: rng.normal(size=7) for key in product([2, 3, 4, 5], "wxyz") if key != (3, "z")}
    expected = [
        np.mean(
            [
                (a[m, i] - a[m, j]) @ (b[n, i] - b[n, j]) / 7
                for m, n in product(range(6), repeat=2)
                if m != n and {(m, i), (m, j)} <= set(a) and {(n, i), (n, j)} <= set(b)
            ]
        )
        for i, j in combinations("wxyz", 2)
    ]
    both = [Patterns(list(x.values()), [c for _, c in x], [r for r, _ in x]) for x in (a, b)]
    table = analyse_across({"a": {"1": both[0]}, "b": {"1": both[1]}}).table
    assert_allclose(table.distance, np.mean(expected), rtol=1e-12)
    assert_allclose(table.distance_a, [upper(crossnobis(own)).mean() for own in both], rtol=1e-12)


def test_accuracy_equals_a_plain_loop():
    levels = contexts(np.random.default_rng(0), signal=0.25)
    expected = []
    for subject in levels["a"]:
        a, b = (levels[level][subject].Y.reshape(4, 4, -1) for level in "ab")
        a, b = a - a.mean(axis=1, keepdims=True), b - b.mean(axis=1, keepdims=True)
        hits = [
            np.argmax([b[run, i] @ m / np.linalg.norm(m) for m in np.delete(a, run, 0).mean(0)])
            == i
            for run, i in np.ndindex(4, 4)
        ]
        expected.append(np.mean(hits))
    assert_allclose(analyse_across(levels).table.query("level_a == 'a'").accuracy, expected)


def test_independent_codes_give_zero_and_chance_although_they_share_noise():
    rng = np.random.default_rng(0)
    tables = [analyse_across(contexts(rng, r=0)).table[::2] for _ in range(10)]
    for column, truth in {"distance": 0, "accuracy": 0.25, "distance_a": 0.5}.items():
        assert ttest_1samp(np.concatenate([t[column] for t in tables]), truth).pvalue > 0.001
    assert np.mean([t.reliability_a for t in tables]) == pytest.approx(0.25 / 1.25, abs=0.02)


@pytest.mark.parametrize(("truth", "false"), list(BENCHMARK["ACROSS"].values()))
def test_another_code_is_told_from_more_noise(truth, false):
    for claim, count in BENCHMARK["across_counts"](10, **truth).items():
        assert not BENCHMARK["too_many"](count, 10) if claim in false else count > 5


def test_a_subject_without_a_context_is_named_and_other_voxels_are_refused():
    levels = contexts(np.random.default_rng(0))
    del levels["b"]["s"]
    with pytest.warns(InputWarning, match="sub-s is left out"):
        assert "s" not in set(analyse_across(levels).table.subject)
    levels["b"]["t"] = levels["b"]["t"].select_voxels(slice(5))
    with pytest.raises(InputError, match="other voxels"), pytest.warns(InputWarning):
        analyse_across(levels)


def test_tasks_on_two_grids_meet_in_the_world_and_share_one_noise_covariance():
    rng = np.random.default_rng(0)

    def task(size, step, start):
        affine = np.diag([step, 2, 2, 1.0])
        affine[0, 3] = start
        residuals = rng.normal(size=(size, 30))
        noise = Noise(residuals - residuals.mean(1, keepdims=True), 25, rng.uniform(1, 3, size))
        betas = Patterns(rng.normal(size=(4, size)), [1, 2, 1, 2], [1, 1, 2, 2])
        return Estimates(betas, noise, np.ones((size, 1, 1), bool), affine)

    tasks, regions = [task(8, -1, 11), task(6, 2, 0)], [{"M1": np.arange(n)} for n in (8, 6)]
    with pytest.warns(InputWarning, match="share 67% of M1"):
        a, b = pooled_tasks(Normalisation(shrinkage=0), tasks, regions, "sub-01")
    pairs = list(zip(tasks, [[7, 5, 3, 1], [2, 3, 4, 5]], strict=True))  # at 4, 6, 8 and 10 mm
    E = np.hstack([t.noise.residuals[v] * t.noise.steps[v, None] for t, v in pairs])
    first, second = (t.betas.Y[:, v] for t, v in pairs)
    assert_allclose(a["M1"].Y @ b["M1"].Y.T, first @ np.linalg.inv(E @ E.T / 50) @ second.T)
    assert not set(a["M1"].run) & set(b["M1"].run)


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Two subjects with sessions of 2, 2 and 1 runs, and events of two items in two views."""
    folder = tmp_path_factory.mktemp("across")
    rng = np.random.default_rng(0)
    for subject, (session, run) in product("12", ["a1", "a2", "b1", "b2", "c1"]):
        bold = add_run(folder / "bids", subject, run, session)
        cells = rng.permutation(list(product(["cat", "dog"], ["left", "right"])) * 2)
        rows = [f"{12 * i}\t4\t{x}\t{view}\t{len(view)}\n" for i, (x, view) in enumerate(cells)]
        events = bold.with_name(bold.name.replace("bold.nii.gz", "events.tsv"))
        events.write_text("onset\tduration\titem\tview\tangle\n" + "".join(rows))

    def run(config, naming="[item, view]"):
        path = folder / "study.yaml"
        path.write_text(
            f"preprocess: {{source: none}}\nglm: {{condition_column: {naming}}}\n{config}"
        )
        return survey_study(Request("bids", {"bids": folder / "bids"}, path), load_settings(path))[
            0
        ]

    return run


def test_a_column_and_sessions_split_the_estimates(survey):
    names = np.tile(["cat_left", "cat_right", "dog_left", "dog_right"], 5)
    whole = {"1": Patterns(np.arange(20.0)[:, None], names, np.repeat([1, 2, 3, 4, 5], 4))}

    def second_level(config):
        study = survey(config)
        assert not study.problems
        return Part(whole, {"1": study.found["across"]["rows"][1][0]})["1"]["all"]

    right = second_level("across: {by: view}")
    assert right.Y[:, 0].tolist() == list(range(1, 20, 2)) and right.conditions == ("cat", "dog")
    later = second_level("across: {by: session, levels: [a, ses-b]}")
    assert later.Y[:, 0].tolist() == list(range(8, 16))


@pytest.mark.parametrize(
    ("across", "naming", "message"),
    [
        ("{by: veiw}", "[item, view]", "no such column"),
        ("{by: view}", "item", "Add the column to glm.condition_column"),
        ("{by: view}", "view", "alone names the conditions"),
        ("{by: view, levels: [left, rigth]}", "[item, view]", "'rigth', which is no view"),
        ("{by: session}", "item", "c has 1 run"),
        ("{by: task}", "item", "needs two contexts"),
    ],
)
def test_contexts_that_cannot_be_compared_are_refused(survey, across, naming, message):
    problems = survey(f"across: {across}", naming).problems
    assert problems and all(message in problem for problem in problems)


def test_pcm_models_come_from_columns(survey):
    config = "pcm: {models: {a: {same: item}, b: {difference: angle}, c: {components: [a, b]}}}"
    study = survey(config)
    assert not study.problems
    models = build_models(study.settings.pcm, Design(**study.found["pcm"]["designs"]["keys"]), None)
    assert_allclose(models["a"].G, np.kron(np.eye(2), np.ones((2, 2))))
    assert_allclose(upper(distances_from_moment(models["b"].G)), [1, 0, 1, 1, 0, 1], atol=1e-12)
    [problem] = survey("pcm: {models: {b: {difference: angle}}}", "item").problems
    assert "one value of 'angle'" in problem


def test_a_pcm_model_with_a_period_is_a_circle_and_needs_events():
    angles, model = np.array([0, 90, 180, 270]), Model(difference="angle", period=360)
    G = build_model(model, Design([*"abcd"], {}, [], {}, {"difference": {"angle": angles}}), None).G
    assert_allclose(G / G[0, 0], np.cos(np.radians(angles[:, None] - angles)), atol=1e-12)
    with pytest.raises(InputError, match="needs the events files"):
        build_model(model, Design([*"abcd"], {}, [], {}), None)
