import numpy as np
import pytest
from tuning import obvious
from tuning.obvious import CHORDS, FEATURES, SIZES
from tuning.planted import ALL_MODELS, chord_code, measured

from repflow.errors import InputError
from repflow.patterns import Patterns
from repflow.tuning import GroupPrior, build_design, fit_encoding, fit_group

DESIGN = build_design(CHORDS, ALL_MODELS)
JOINT = "linear_nonlinear_joint"
WITH_JOINT = build_design(CHORDS, [*ALL_MODELS, JOINT])
PRIOR = 0.5 * FEATURES["linear"] @ FEATURES["linear"].T + 0.3 * np.eye(31)


def group_fits(subjects, prior, design=WITH_JOINT):
    return [fit for _, _, fit in fit_group(subjects, lambda s: {"roi": subjects[s]}, design, prior)]


def mean_r_norm(fits):
    return {model: np.mean([fit.r_norm[model] for fit in fits]) for model in fits[0].r}


@pytest.mark.parametrize(
    "flaw", ["none", "missing rows", "repeated rows", "seen once", "negative gain"]
)
def test_fits_equal_the_papers_equations(flaw):
    rng = np.random.default_rng(0)
    true = chord_code("interaction2", rng, 40)
    if flaw == "negative gain":
        true = chord_code("linear", rng, 40) * np.where(SIZES == 4, -5, 10)[:, None]
    run, chord = np.indices((4, 31)).reshape(2, -1)
    rows = {
        "missing rows": np.flatnonzero(rng.random(len(run)) > 0.15),
        "repeated rows": np.r_[np.arange(len(run)), rng.choice(len(run), 30)],
        "seen once": np.flatnonzero((chord != 7) | (run == 2)),
    }.get(flaw, np.arange(len(run)))
    rows = rng.permutation(rows)
    run, chord = run[rows], chord[rows]
    Y = true[chord] + rng.normal(0, 3, (len(rows), 40))
    fit = fit_encoding(Patterns(Y, np.array(CHORDS)[chord], run), DESIGN, PRIOR)
    assert fit.r == pytest.approx(obvious.encoding_fits(Y, chord, run, PRIOR), abs=1e-6)
    assert (fit.gains["linear_nonlinear"][4] == 0) == (flaw == "negative gain")


def test_signal_noise_and_gains_are_recovered():
    rng = np.random.default_rng(1)
    true = np.linalg.cholesky(2 * PRIOR) @ rng.normal(size=(31, 2000))
    fit = fit_encoding(measured(true, 3, rng), DESIGN, PRIOR)
    assert (fit.signal["ceiling"], fit.noise["ceiling"]) == pytest.approx((2, 9), rel=0.03)

    gains = np.array([1, 0.9, 0.7, 0.6, 0.4])
    true = chord_code("linear", rng) * gains[SIZES - 1, None]
    (fit,) = group_fits({"1": measured(true, 0.05, rng)}, "group")
    assert list(fit.gains[JOINT].values()) == pytest.approx(gains, abs=0.01)


@pytest.mark.parametrize("prior", ["group", "others"])
def test_linear_pairwise_and_suppressed_regions_are_told_apart(prior):
    rng, fits = np.random.default_rng(2), {}
    for code in ("linear", "interaction2", JOINT, "adjacent_pairs"):
        subjects = {str(s): measured(chord_code(code, rng), 1, rng) for s in range(4)}
        fits[code] = mean_r_norm(group_fits(subjects, prior))
        assert fits[code][code] > 0.97
    assert max(fits["interaction2"][model] for model in ("linear_nonlinear", JOINT)) < 0.92
    assert fits[JOINT]["linear"] < 0.93 < fits[JOINT]["linear_nonlinear"] < fits[JOINT][JOINT]
    assert fits["adjacent_pairs"]["nonadjacent_pairs"] < 0.95


def test_only_the_others_prior_finds_nothing_in_noise():
    rng, design = np.random.default_rng(3), build_design(CHORDS, ["linear"])
    ceilings = {"group": [], "others": []}
    for _ in range(15):
        subjects = {str(s): measured(np.zeros((31, 60)), 1, rng, runs=5) for s in range(3)}
        for prior, own in ceilings.items():
            own += [fit.r["ceiling"] for fit in group_fits(subjects, prior, design)]
    t = {prior: np.mean(r) / np.std(r) * np.sqrt(len(r)) for prior, r in ceilings.items()}
    assert abs(t["others"]) < 3
    assert t["group"] > 6


def test_the_prior_is_the_mean_of_floored_moments_and_leaves_a_subject_out():
    rng = np.random.default_rng(4)
    subjects = [measured(chord_code("linear", rng, 30), 2, rng, runs=3) for _ in range(3)]
    prior, floored = GroupPrior(CHORDS), []
    for patterns in subjects:
        prior.add(patterns)
        runs = patterns.Y.reshape(3, 31, 30)
        G = sum(runs[m] @ runs[n].T for m in range(3) for n in range(3) if m != n) / 6 / 30
        values, axes = np.linalg.eigh(G)
        floored.append(axes @ np.diag(values.clip(0)) @ axes.T)
    assert prior.mean() == pytest.approx(np.mean(floored, axis=0))
    assert prior.mean(without=subjects[0]) == pytest.approx(np.mean(floored[1:], axis=0))


def test_a_subject_may_lack_conditions_and_a_lone_one_has_no_others():
    rng = np.random.default_rng(5)
    whole, other = (measured(chord_code("linear", rng), 1, rng) for _ in range(2))
    subjects = {"whole": whole, "partial": other.select(CHORDS[:6] + CHORDS[9:-1])}
    for prior in ("group", "others"):
        assert all(fit.r_norm["linear"] > 0.97 for fit in group_fits(subjects, prior))
    assert group_fits({"whole": whole}, "others") == [None]
    assert group_fits({"one run": whole.select_rows(whole.run == 0)}, "group") == [None]


@pytest.mark.parametrize(("runs", "noise", "voxels"), [(2, 1, 50), (4, 0, 50), (4, 0.1, 1)])
def test_two_runs_no_noise_or_one_voxel_still_fit(runs, noise, voxels):
    rng = np.random.default_rng(6)
    subjects = {s: measured(chord_code("linear", rng, voxels), noise, rng, runs) for s in "123456"}
    fits = mean_r_norm(group_fits(subjects, "others"))
    assert min(fits["linear"], fits[JOINT]) > 0.95  # the true model may well beat the ceiling


def test_units_of_data_prior_and_features_do_not_matter():
    rng = np.random.default_rng(7)
    patterns = measured(chord_code("interaction2", rng), 3, rng)
    own = np.c_[FEATURES["linear"] * [1e-9, 1, 1e6, 1, 1], SIZES, np.zeros(31)]
    fit = fit_encoding(patterns, build_design(CHORDS, ["linear"], {"own": own}), PRIOR)
    assert fit.r["own"] == pytest.approx(fit.r["linear"], abs=1e-9)
    tiny = Patterns(patterns.Y * 1e-7, patterns.condition, patterns.run)
    assert fit_encoding(tiny, DESIGN, PRIOR * 1e5).r == pytest.approx(
        fit_encoding(patterns, DESIGN, PRIOR).r, abs=1e-6
    )


def test_a_null_model_without_differences_scores_zero():
    rng, names = np.random.default_rng(8), ["face", "house", "left_hand", "cat"]
    features = np.array([[1, 0], [0, 1], [0.5, 0], [1, 0.2]])
    design = build_design(names, [], {"own": features}, flat_null=True)
    patterns = measured(features @ rng.normal(size=(2, 80)), 1, rng, names=names)
    (fit,) = group_fits({"1": patterns}, "group", design)
    assert fit.r["null"] == 0
    assert fit.r_norm["own"] == pytest.approx(1, abs=0.02)


def test_features_follow_words_as_they_do_digits():
    fingers = ["thumb", "index", "middle", "ring", "little"]
    names = ["+".join(fingers[int(digit) - 1] for digit in chord) for chord in CHORDS]
    codes = [f"c{number}" for number in range(31)]
    in_words = build_design(names, ALL_MODELS, order=fingers)
    coded = build_design(
        codes, ALL_MODELS, elements=dict(zip(codes, map(list, CHORDS), strict=True))
    )
    assert in_words.projectors == pytest.approx(DESIGN.projectors, abs=1e-10)
    assert coded.projectors == pytest.approx(DESIGN.projectors, abs=1e-10)
    assert list(DESIGN.ranks.values()) == [5, 5, 15, 25, 30, 9, 11, 5, 31]


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        (CHORDS, {"models": ["lineer"]}, "Did you mean 'linear'"),
        (CHORDS[:15], {"models": ["interaction3"]}, "No condition has"),
        (CHORDS[5:15], {"models": ["linear_nonlinear"]}, "No condition has"),
        (["1", "3", "13"], {"models": ["adjacent_pairs"]}, "No condition has"),
        ([str(n) for n in range(1, 32)], {}, "'11' repeats an element"),
        (["face", "house", "cat"], {}, "not different combinations"),
        (["a", "b", "a+b"], {"models": ["adjacent_pairs"]}, "next to a, b"),
        (CHORDS, {"features": {"linear": np.eye(31)}}, "built-in"),
        (CHORDS, {"features": {"own": np.ones((31, 2))}}, "No feature"),
        (CHORDS, {"features": {"own": np.eye(5)}}, "31 rows"),
        (CHORDS, {"flat_null": True}, "needs the null model by size"),
    ],
)
def test_models_that_cannot_mean_what_was_asked_are_refused(conditions, options, message):
    with pytest.raises(InputError, match=message):
        build_design(conditions, **options)
