"""A quick part of `benchmarks/validate_tuning.py`, and the findings for planted codes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from tuning import situations
from tuning.obvious import CHORDS
from tuning.planted import ALL_MODELS, chord_code, finger_code, measured
from tuning.situations import FEATURES, FOUR, held, is_rare

from repflow._released.tuning import fit_files, write_encoding
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.encoding import analyse_encoding, tessel_encoding
from repflow.analyses.selectivity import analyse_selectivity, selectivity_findings
from repflow.analyses.sizes import analyse_sizes
from repflow.errors import InputError
from repflow.io.frames import read_frame
from repflow.io.patterns import write_patterns
from repflow.settings.tuning import Encoding, Selectivity
from repflow.tuning import build_design
from repflow.tuning.structure import excess_variances, parts_of

pytestmark = pytest.mark.filterwarnings("ignore::repflow.errors.InputWarning")
JOINT = "linear_nonlinear_joint"


def group(codes, rng, subjects=6, noise=1):
    return {
        str(subject): {roi: measured(code(), noise, rng) for roi, code in codes.items()}
        for subject in range(subjects)
    }


@pytest.mark.slow
def test_each_planted_model_leads_and_none_in_an_empty_region():
    rng = np.random.default_rng(0)
    planted = ["linear", "adjacent_pairs", "interaction2", "interaction3", JOINT]
    codes = {model: partial(chord_code, model, rng) for model in planted}
    patterns = group(codes | {"empty": lambda: np.zeros((31, 100))}, rng)
    found = analyse_encoding(
        Encoding(models=[*ALL_MODELS, JOINT]),
        patterns,
        circumstances=Circumstances(["0"], ["empty"]),
    ).findings
    holding = found[found.holds == 1]
    leads = holding[holding.claim == "model_leads"]
    assert dict(zip(leads.roi, leads.model, strict=True)) == {model: model for model in planted}
    assert "empty" not in set(holding.roi)
    assert holding.query("claim == 'model_incomplete' and roi == model").empty
    needed = holding.query("claim == 'all_pairs_needed' and roi == 'adjacent_pairs'")
    assert needed.rival.tolist() == ["nonadjacent_pairs"]
    assert set(found.caveats) == {"same_order", "same_order,partial_region"}


@pytest.mark.parametrize(("size", "noise"), [(0, "correlated"), (0.4, "white")])
def test_no_model_is_named_for_noise_or_for_equal_distances(size, noise):
    study = partial(situations.encoding_study, features=np.eye(len(FOUR)), size=size, noise=noise)
    counts = held(study, 12)
    assert is_rare(counts["model_explains"], 12) and is_rare(counts["model_leads"], 12)


def test_two_equally_good_models_are_not_told_apart():
    options = {"features": FEATURES["interaction2"], "size": 0.3, "models": situations.MODELS[2:4]}
    counts = held(partial(situations.encoding_study, **options), 15)
    assert counts["model_explains"] == 15 and is_rare(counts["model_leads"], 15)


def test_the_excess_is_the_variance_of_a_dimension_beyond_equal_distances():
    rng, design = np.random.default_rng(1), build_design(CHORDS, ["linear", "interaction4"])
    linear = chord_code("linear", rng, 4000)
    found = excess_variances(measured(linear + rng.normal(0, 2, linear.shape), 1, rng, 3), design)
    # Beyond the sizes' means, the five fingers leave four dimensions of the 26.
    within = design.features["linear"] - design.sizes[:, None] / 5
    expected = np.square(within).sum() / 4
    assert found["linear"] == pytest.approx(expected, rel=0.05)
    assert found["interaction4"] == pytest.approx(4 + expected * 4 / 26, rel=0.05)


def test_which_models_contain_which():
    parts = parts_of(build_design(CHORDS, [*ALL_MODELS, JOINT]))
    assert parts["linear"] == set()
    assert parts[JOINT] == {"linear", "linear_nonlinear"}
    assert parts["interaction2"] == {"linear", "adjacent_pairs", "nonadjacent_pairs"}
    assert parts["interaction4"] == set(parts) - {"interaction4"}


def test_selectivity_and_size_are_claimed_where_they_are_planted_and_rarely_elsewhere():
    for size, noise in ((0, "correlated"), (0.35, "white")):
        study = partial(situations.tuned_study, share=0, size=size, noise=noise)
        assert is_rare(held(study, 40)["voxels_selective"], 40)
    assert held(partial(situations.tuned_study, share=1, size=0.3), 5)["voxels_selective"] == 5
    assert is_rare(held(situations.size_study, 60)["distance_by_size"], 60)
    assert held(partial(situations.size_study, slope=6), 5)["activity_by_size"] == 5


def test_planned_comparisons_are_one_sided_and_one_subject_gets_no_claim():
    rng, fingers = np.random.default_rng(2), build_design(CHORDS, "linear").features["linear"]
    codes = {
        "sharp": lambda: fingers @ finger_code(1, rng, 100),
        "broad": lambda: fingers @ finger_code(0, rng, 100),
    }
    patterns = group(codes, rng, subjects=4)
    settings = Selectivity(planned=[["sharp", "broad"], ["broad", "sharp"]], simulations=100)
    tables = analyse_selectivity(settings, patterns)
    assert tables.findings.query("claim == 'more_selective'").holds.tolist() == [1, 0]
    planned = tables.tests.query("effect == 'planned' and measure == 'normalised'")
    assert planned.p.sum() == pytest.approx(1) and planned.p.iloc[0] < 0.01
    alone = {"0": patterns["0"]}
    for found in (
        analyse_selectivity(settings, alone).findings,
        analyse_encoding(Encoding(), alone).findings,
    ):
        assert found.holds.isna().all() and found.text.str.contains("two subjects").all()


def test_a_rival_with_little_signal_is_not_called_less_selective():
    pool = situations.selectivity_pool(np.random.default_rng(5), 3, {"strong": 0.7, "weak": 0.18})
    settings = Selectivity(planned=[["strong", "weak"], ["weak", "strong"]])
    found = selectivity_findings(settings, pool, 5).query("claim == 'more_selective'")
    assert found.p.isna().tolist() == [True, False]
    assert "so weak" in found.text.iloc[0]


def test_slips_in_a_notebook_are_named():
    rng = np.random.default_rng(3)
    patterns = group({"M1": partial(chord_code, "linear", rng, 10)}, rng, subjects=1)
    for call, message in [
        (lambda: analyse_encoding({}, patterns), "`settings`"),
        (lambda: analyse_encoding(Encoding(), list(patterns.values())), "`patterns`"),
        (lambda: analyse_encoding(Encoding(), {"0": np.eye(3)}), r"`patterns\['0'\]`"),
        (
            lambda: analyse_encoding(Encoding(features={"own": "own.tsv"}), patterns),
            "as `features`",
        ),
        (lambda: analyse_selectivity(Selectivity(), patterns, [1, 2, 9]), "No subject has '9'"),
        (
            lambda: analyse_selectivity(Selectivity(correlation="c.tsv"), patterns),
            "as `correlation`",
        ),
        (lambda: analyse_sizes(pd.DataFrame({"roi": []})), "lacks the columns subject"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_the_released_functions_on_files_give_todays_table(tmp_path):
    rng, design = np.random.default_rng(4), build_design(CHORDS)
    patterns = group({"M1": partial(chord_code, "linear", rng, 10)}, rng, subjects=2)
    files = {subject: tmp_path / f"{subject}.npz" for subject in patterns}
    for subject, path in files.items():
        write_patterns(path, patterns[subject])
    fits = fit_files(files, design, "group", lambda done, total: None)
    scores = write_encoding(tmp_path / "fits.tsv", fits, design, "group")
    expected = tessel_encoding(Encoding(), patterns, design)
    pd.testing.assert_frame_equal(read_frame(tmp_path / "fits.tsv"), expected)
    assert scores.values.ravel().tolist() == expected.r_norm.tolist()
