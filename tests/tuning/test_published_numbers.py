"""The authors' own tables, through the functions that make the pipeline's tables."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.anova import AnovaRM
from tuning.obvious import CHORDS
from tuning.planted import measured

from repflow.stats import one_sample_t
from repflow.tuning import FINGER_CORRELATION, GroupPrior, VoxelTest, expected_selectivity
from repflow.tuning.group import (
    Contrast,
    Scores,
    above_zero,
    between_regions,
    main_effects_by_pair,
    model_tests,
    planned_tests,
)


@pytest.fixture(scope="module")
def table(reference):
    folder = reference / "data/arbuckle2022"
    options = {"sep": "\t", "keep_default_na": False, "na_values": "n/a"}
    return lambda name: pd.read_csv(folder / f"{name}.tsv", **options)


def mean_and_sem(name, result):
    return {
        f"{name}, mean %": 100 * result.estimate,
        f"{name}, SEM %": 100 * result.standard_error,
    }


def encoding_numbers(fits):
    cells = fits[["subject", "roi", "model", "r_norm"]].itertuples(index=False)
    tests = model_tests(Scores.of(cells), "BA3b")

    def anova(effect, *models):
        return tests[Contrast(effect, None, None, *models)].statistic

    def t(first, second, roi):
        if forward := tests.get(Contrast("level", roi, None, first, second)):
            return forward.statistic
        return -tests[Contrast("level", roi, None, second, first)].statistic

    numbers = {
        "linear vs null, ANOVA main effect F(1,9)": anova("level", "1finger", "null"),
        "linear vs null, region x model F(5,45)": anova("roi x level", "1finger", "null"),
        "2finger vs linear, ANOVA main effect F(1,9)": anova("level", "2finger", "1finger"),
        "2finger vs linear, region x model F(5,45)": anova("roi x level", "2finger", "1finger"),
        "adjacent vs distant pairs, region x model F(5,45)": anova(
            "roi x level", "2finger_adjacentPairs", "2finger_distantPairs"
        ),
        "linear, BA3b vs BA3a, t(9)": tests[Contrast("roi", "BA3b", "BA3a", "1finger")].statistic,
    }
    for name, other, rois in (
        ("2finger minus linear", "1finger", ["BA3b", "BA2"]),
        ("2finger", "null", ["BA3b", "BA3a"]),
    ):
        for roi in rois:
            result = tests[Contrast("level", roi, None, "2finger", other)]
            numbers |= mean_and_sem(f"{name}, {roi}", result)
    loss = tests[Contrast("level", "BA2", None, "1finger_nonlinear", "2finger")]
    numbers["2finger minus nonlinear, BA2, mean %"] = -100 * loss.estimate
    numbers["2finger minus nonlinear, BA2, SEM %"] = 100 * loss.standard_error
    models = fits.model.unique()
    return numbers | {
        f"{first} vs {second}, {roi}, t(9)": t(first, second, roi)
        for first in models
        for second in models[models != first]
        for roi in fits.roi.unique()
    }


def selectivity_numbers(rows):
    scores = Scores.of((r.subject, r.roi, "index", r.normalised) for r in rows.itertuples())
    tests = above_zero(scores) | between_regions(scores, "index", "BA3b", "greater")
    numbers = {
        f"selectivity {c.roi} vs {c.other_roi or 0}, t(9) (preprint table)": result.statistic
        for c, result in tests.items()
    }
    for roi, own in rows.groupby("roi"):
        share = one_sample_t(own.n_selected / own.n_voxels).estimate
        numbers[f"selected voxels, {roi}, % (preprint table)"] = 100 * share
    return numbers


def probe_numbers(trials):
    trials = trials.assign(error=trials.mismatch != trials.pressed)
    kinds = {
        "error rate": trials,
        "miss rate": trials[trials.mismatch == 1],
        "false alarm rate": trials[trials.mismatch == 0],
    }
    numbers = {}
    for name, own in kinds.items():
        numbers |= mean_and_sem(name, one_sample_t(own.groupby("subject").error.mean()))
    return numbers


def test_group_statistics_give_all_44_recomputed_values(table):
    ours = encoding_numbers(table("model_fits")) | probe_numbers(table("trials"))
    ours |= selectivity_numbers(table("selectivity_preprint"))
    expected = table("paper_vs_recomputed").set_index("quantity").recomputed.to_dict()
    assert len(expected) == 44
    assert {name: ours[name] for name in expected} == pytest.approx(expected, abs=0.0005)


def test_p_values_and_bonferroni_families_are_the_papers(table):
    cells = table("model_fits")[["subject", "roi", "model", "r_norm"]].itertuples(index=False)
    tests = model_tests(Scores.of(cells), "BA3b")
    assert tests[Contrast("level", None, None, "1finger", "null")].p == pytest.approx(
        1.618e-9, 1e-3
    )
    regions = tests[Contrast("roi", "BA3b", "BA3a", "1finger")]
    assert (regions.p, regions.p_bonferroni / regions.p) == pytest.approx((0.0200, 5), abs=5e-5)
    models = tests[Contrast("level", "BA2", None, "1finger_nonlinear", "2finger")]
    assert (models.p, models.p_bonferroni / models.p) == pytest.approx((0.0094, 6), abs=5e-5)


def test_the_planned_test_of_4p_against_4a_is_the_papers(table):
    rows = table("selectivity_preprint")
    scores = Scores.of((r.subject, r.roi, "index", r.normalised) for r in rows.itertuples())
    (result,) = planned_tests(scores, [("BA4p", "BA4a")]).values()
    # The authors' baselines were unseeded, so their table gives t to within 0.09.
    assert result.statistic == pytest.approx(-0.496, abs=0.09)
    assert result.p == pytest.approx(0.6841, abs=0.03)


def test_the_regions_main_effect_equals_statsmodels(table):
    fits = table("model_fits").query("model in ['1finger', '2finger']")
    scores = Scores.of(fits[["subject", "roi", "model", "r_norm"]].itertuples(index=False))
    (ours,) = main_effects_by_pair(scores).values()
    theirs = AnovaRM(fits, "r_norm", "subject", ["roi", "model"]).fit().anova_table.loc["roi"]
    assert [ours.statistic, ours.df_effect, ours.df, ours.p] == pytest.approx(list(theirs))


@pytest.mark.parametrize(("name", "against"), [("preprint", "differences"), ("final", "baseline")])
def test_simulations_give_the_60_pairs_of_baselines(table, name, against):
    rows, test = table(f"selectivity_{name}"), VoxelTest(against)
    ours = [
        expected_selectivity(r.var_signal, r.var_noise, r.n_selected, 11, FINGER_CORRELATION, test)
        for r in rows.itertuples()
    ]
    errors = ours - rows[["random", "selective"]].to_numpy()
    assert errors.shape == (60, 2)
    assert abs(errors).max() < 0.012
    assert abs(errors.mean(axis=0)).max() < 0.0015
    assert test.critical(5, 11) == pytest.approx(rows.f_critical[0])


def test_flooring_each_subject_gives_the_spectrum_of_the_authors_prior(reference):
    """Their smallest eigenvalue is what noise leaves; flooring the mean instead would give 0."""
    with np.load(reference / "data/arbuckle2022/region_G.npz") as saved:
        values, axes = np.linalg.eigh(saved["G"][saved["roi"].tolist().index("BA3b")])
    rng, prior = np.random.default_rng(0), GroupPrior(CHORDS)
    for _ in range(10):
        true = axes[:, -5:] * np.sqrt(values[-5:]) @ rng.normal(size=(5, 600))
        prior.add(measured(true, 0.95, rng))
    assert np.linalg.eigvalsh(prior.mean())[0] == pytest.approx(values[0], rel=0.5)
