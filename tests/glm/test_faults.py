"""Faults of events and runs give the clean result, or a message that names the place."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
import small_study
from glm.glm_study import VOXELS, analysed, make_runs, surveyed

from repflow import glm
from repflow.errors import InputWarning, collected_warnings
from repflow.glm.mask_loss import name_costly_runs
from repflow.glm.support import without_hopeless
from repflow.io.confounds import read_confounds
from repflow.io.spelling import loose_key


@pytest.fixture
def runs():
    return make_runs(np.random.default_rng(0))


def relabel(run, old, new, rows=slice(None)):
    own = run.events.index[run.events.trial_type == old][rows]
    run.events.loc[own, "trial_type"] = new


def floats(run, rng):
    run.events["trial_type"] = run.events.trial_type.replace({"1": "1.0", "2": "2.00"})


def one_float(run, rng):
    relabel(run, "2", "2.0", [rng.integers(4)])


def other_case(run, rng):
    relabel(run, "Face", rng.choice(["face", "FACE"]))


def other_separator(run, rng):
    relabel(run, "left_hand", rng.choice(["left hand", "left-hand", "LeftHand"]))


def padded(run, rng):
    relabel(run, "1", "01")


def repeated_row(run, rng):
    run.events = pd.concat([run.events, run.events.iloc[[rng.integers(16)]]])


def shuffled_rows(run, rng):
    run.events = run.events.iloc[rng.permutation(16)]


def one_misspelt(run, rng):
    relabel(run, "Face", "face", [rng.integers(4)])


def one_without_duration(run, rng):
    run.events.loc[rng.integers(16), "duration"] = rng.choice([0, np.nan])


def condition_without_durations(run, rng):
    run.events.loc[run.events.trial_type == rng.choice(["1", "Face"]), "duration"] = 0


def one_in_milliseconds(run, rng):
    run.events.loc[rng.integers(16), "duration"] = 3000


def all_in_milliseconds(run, rng):
    run.events[rng.choice(["onset", "duration"])] *= 1000


def ends_for_durations(run, rng):
    run.events["duration"] += run.events.onset


def no_onset(run, rng):
    run.events.loc[rng.integers(16), "onset"] = np.nan


def shifted(run, rng):
    run.events["onset"] += rng.choice([-7, -5, -3, 3, 4, 6])


def stopped_early(run, rng):
    run.data = run.data[:, : rng.integers(40, 100)]


def partly_dark_volume(run, rng):
    run.data[: VOXELS // 3, rng.integers(100)] = 0


def partly_lost(run, rng):
    run.data[: VOXELS // 3] = rng.choice([0, np.nan])


RECONCILED = [floats, one_float, other_case, other_separator, padded, repeated_row, shuffled_rows]
NAMED = [
    one_misspelt,
    one_without_duration,
    condition_without_durations,
    one_in_milliseconds,
    all_in_milliseconds,
    ends_for_durations,
    no_onset,
    shifted,
    stopped_early,
    partly_dark_volume,
    partly_lost,
]


@pytest.mark.parametrize("seed", range(3))
def test_a_fault_at_a_random_place_is_mended_or_named(tmp_path, seed):
    rng = np.random.default_rng(seed)
    sound = make_runs(rng)
    clean = analysed(tmp_path, sound)
    assert clean.said == []
    for fault in RECONCILED + NAMED:
        runs, place = deepcopy(sound), rng.integers(4)
        fault(runs[place], rng)
        found = analysed(tmp_path, runs)
        if fault in RECONCILED:
            pd.testing.assert_frame_equal(found.distances, clean.distances, obj=fault.__name__)
        if fault is not shuffled_rows:
            assert any(f"run-{place + 1}" in message for message in found.said), fault.__name__
        others = [f"run-{run + 1}" for run in range(4) if run != place]
        assert not [m for m in found.said if any(other in m for other in others)], fault.__name__


@pytest.mark.parametrize(("seconds", "left_out"), [(1, True), (2, True), (4, True), (9, False)])
def test_the_estimate_of_a_trial_at_the_very_end_is_left_out(tmp_path, seconds, left_out):
    runs = make_runs(np.random.default_rng(0), [f"img{k}" for k in range(12)], repeats=1)
    clean, last = analysed(tmp_path, runs), runs[1].events.iloc[-1]
    runs[1].data = runs[1].data[:, : int(last.onset) + seconds]
    found = analysed(tmp_path, runs)
    expected = [f"run-2: the estimate of {last.trial_type} is left out"] * left_out
    assert [message.partition(",")[0] for message in found.said] == expected
    np.testing.assert_allclose(found.distances, clean.distances, rtol=0.25)
    effects = found.model.effects
    assert effects.covariance.max() < 2 * clean.model.effects.covariance.max()


def test_a_trial_under_spike_confounds_is_hopeless_too_and_its_derivative_goes_with_it():
    def design(spikes):
        events = [glm.Condition("A", [10], 2), glm.Condition("B", [50], 2)]
        confounds = {f"spike{volume}": np.arange(50) == volume for volume in spikes}
        return glm.design_matrix(events, 50, 2.0, confounds=confounds, derivative=True)

    with pytest.warns(InputWarning, match="Run 3: the estimate of A is left out"):
        judged = without_hopeless([design([]), design([40]), design(range(6, 12))])
    kinds = [[each.kind for each in own.regressors[:3]] for own in judged[1:]]
    assert kinds == [["condition", "derivative", "condition"], ["unsupported"] * 2 + ["condition"]]


@pytest.mark.filterwarnings("error")
def test_rare_conditions_and_events_that_fill_a_run_are_not_hopeless():
    onsets = np.arange(0, 600, 6.0)
    rare = [glm.Condition("rare", [300], 0.5), glm.Condition("usual", np.delete(onsets, 50), 0.5)]
    order = np.random.default_rng(0).integers(3, size=100)
    filling = [glm.Condition(k, onsets[order == k] - 30, 6) for k in range(3)]
    without_hopeless([glm.design_matrix(rare, 310, 2.0, high_pass=128)] * 2)
    without_hopeless([glm.design_matrix(filling, 270, 2.0)] * 2)


def test_one_brief_event_among_impulses_is_an_impulse(tmp_path):
    runs = make_runs(np.random.default_rng(0), ["A", "B", "C"], duration=0.1, size=200)
    for run in runs:
        run.events["duration"] = 0.0
    clean = analysed(tmp_path, runs)
    for run in runs:
        run.events.loc[(run.events.trial_type == "A").idxmax(), "duration"] = 0.1
    found = analysed(tmp_path, runs)
    pd.testing.assert_frame_equal(found.distances, clean.distances)
    assert (clean.said, len(found.said)) == ([], 1)
    assert "4 event(s) of A last up to 0.1 s" in found.said[0]


def test_impulses_beside_boxcars_are_named_unless_they_are_nuisance(tmp_path, runs):
    for run in runs:
        run.events.loc[run.events.trial_type == "Face", "duration"] = 0
    (said,) = analysed(tmp_path, runs).said
    assert "the durations of Face are 0, and those of 1, 2, left_hand are not" in said
    assert analysed(tmp_path, runs, nuisance="Face").said == []


def test_names_that_stand_side_by_side_in_most_runs_differ(tmp_path):
    names = ["a", "A", "1", "01", "1.1", "1.10", "-1"]
    found = analysed(tmp_path, make_runs(np.random.default_rng(0), names, repeats=2))
    assert (sorted(found.distances), found.said) == (sorted(names), [])


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("Deviant 3.0", "deviant_3", True),
        ("0.50", "0.5", True),
        ("e\u0301", "\u00e9", True),
        ("-1", "1", False),
        ("a_-1", "a_1", False),
        ("1_2", "12", False),
        ("10", "1", False),
        ("1.05", "1.5", False),
    ],
)
def test_which_spellings_may_be_one_name(one, other, alike):
    assert (loose_key(one) == loose_key(other)) == alike


def test_the_spelling_in_the_config_wins(tmp_path, runs):
    relabel(runs[2], "Face", "face")
    assert list(analysed(tmp_path, runs, nuisance="face").distances) == ["1", "2", "left_hand"]


def test_check_reconciles_runs_and_refuses_subjects_that_spell_differently(tmp_path):
    bids, config = small_study.make_study(tmp_path)
    for number, events in enumerate(sorted(bids.glob("sub-02/func/*events.tsv"))):
        events.write_text(events.read_text().replace("\t135", "\t135.0"))
        study, _ = surveyed(bids, config)
        assert bool(study.problems) == bool(number)
        assert ("135.0" in study.manifests["02"]["runs"][0]["conditions"]) == bool(number)
    assert "'135' in sub-01 and '135.0' in sub-02" in study.problems[0]


@pytest.mark.parametrize("key", ["nuisance", "ignore"])
def test_a_listed_condition_may_be_spelt_in_two_ways(tmp_path, key):
    bids, config = small_study.make_study(tmp_path)
    first, second = sorted(bids.glob("sub-02/func/*events.tsv"))
    first.write_text(first.read_text().replace("\t135", "\t135.0"))
    assert not surveyed(bids, config, glm={key: ["135", "135.0"]})[0].problems
    second.write_text(second.read_text().replace("\t135", "\t135.0"))
    for names, count in ((["135"], 1), (["135", "135.0"], 0)):
        _, said = surveyed(bids, config, glm={key: names})
        assert sum(f"sub-02 have '135.0' where glm.{key}" in each for each in said) == count


def test_check_names_the_subjects_whose_runs_repeat_an_order(tmp_path):
    bids, config = small_study.make_study(tmp_path)
    assert surveyed(bids, config)[0].found["glm"]["same_order"] == {"keys": []}
    first, second = sorted(bids.glob("sub-02/func/*events.tsv"))
    second.write_text(first.read_text())
    study, (warning,) = surveyed(bids, config)
    assert study.found["glm"]["same_order"] == {"keys": ["02"]}
    assert "sub-02_task-keys_run-1, sub-02_task-keys_run-2 have the same order" in warning


@pytest.mark.parametrize("centred", [[0, 1, 2, 3], [2]])
def test_percent_signal_change_needs_a_baseline(tmp_path, runs, centred):
    options = {"mask": np.ones(VOXELS, bool), "scaling": "none"}
    clean = analysed(tmp_path, runs, **options)
    for index in centred:
        runs[index].data -= runs[index].data.mean(axis=1, keepdims=True)
    found = analysed(tmp_path, runs, **options)
    assert np.isfinite([*clean.model.percent_change.values()]).all()
    assert np.isnan([*found.model.percent_change.values()]).all()
    assert found.said[0].startswith(f"run-{centred[0] + 1}")
    np.testing.assert_allclose(found.distances, clean.distances, rtol=1e-4)


def test_dark_volumes_in_every_run_are_named(tmp_path, runs):
    for run in runs:
        run.data[: VOXELS // 2, 7] = 1
    said = analysed(tmp_path, runs).said
    assert [message[:26] for message in said] == [
        f"run-{n}: kept volume(s) 8 ar" for n in range(1, 5)
    ]


def test_a_small_brain_mask_is_named():
    masks = [np.arange(100) < size for size in (90, 50, 95)]
    with collected_warnings() as said:
        name_costly_runs(masks, "abc", "brain mask")
    assert [message[:27] for message in said] == ["b: its brain mask lacks 44%"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("discarded", [0, 3])
def test_fmripreps_real_confounds_draw_no_warning(reference, discarded):
    asked = ["trans_?", "rot_x", "white_matter", "framewise_displacement", "std_dvars"]
    asked += ["a_comp_cor_0[01]", "trans_x_derivative1*", "non_steady*", "motion_outlier0[0-3]"]
    for path in (reference / "data/fmriprep_files/confounds").glob("*.tsv"):
        table = pd.read_csv(path, sep="\t")
        volumes, is_old = len(table) - discarded, "RotX" in table
        columns = read_confounds(path, asked, volumes, discarded)
        assert len(columns) >= 9
        expected = table["RotX" if is_old else "rot_x"][discarded:]
        np.testing.assert_allclose(columns["RotX" if is_old else "rot_x"], expected)
        glm.design_matrix([glm.Condition("A", [20], 10)], volumes, 2.0, confounds=columns)


def test_confounds_may_have_rows_for_the_volumes_dropped_at_the_end(tmp_path):
    (tmp_path / "c.tsv").write_text("x\n" + "\n".join(map(str, range(1, 11))))
    assert read_confounds(tmp_path / "c.tsv", ["x"], 5, 2, 3)["x"].tolist() == [3, 4, 5, 6, 7]
