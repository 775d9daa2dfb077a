import numpy as np
import pytest

from repflow.errors import InputError, InputWarning
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io.ready_patterns import read_ready_patterns
from repflow.settings import load_settings

Y = np.arange(1.0, 31).reshape(6, 5)


def save(folder, name="sub-01.npz", **changes):
    arrays = {"Y": Y, "condition": [1, 2, 10] * 2, "run": [1, 1, 1, 2, 2, 2]} | changes
    np.savez(folder / name, **{key: value for key, value in arrays.items() if value is not None})
    return folder / name


def survey(folder, config=""):
    (folder / "study.yaml").write_text(config)
    request = Request("patterns", {"patterns": folder}, folder / "study.yaml")
    return survey_study(request, load_settings(request.config))


@pytest.mark.parametrize(
    "changes",
    [
        {"condition": np.array([[1.0, 2, 10] * 2]).T, "run": np.array([[1.0, 1, 1, 2, 2, 2]])},
        {"condition": [b"1", b"2", b"10"] * 2, "run": list("aaabbb")},
        {"condition": ["1 ", "2 ", "10"] * 2, "Y": np.asfortranarray(Y, dtype=">f4")},
        {"Y": Y.astype(np.int16), "notes": np.array([{}], dtype=object)},
    ],
)
def test_arrays_from_other_tools_mean_the_same(tmp_path, changes):
    patterns = read_ready_patterns(save(tmp_path, **changes))
    assert patterns.conditions == ("1", "2", "10")
    np.testing.assert_array_equal(patterns.run_means(), Y.reshape(2, 3, 5))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"run": None}, "no array run"),
        ({"Y": Y.T}, "Transpose"),
        ({"Y": Y.ravel()}, "rows x voxels"),
        ({"Y": Y + 1j}, "real numbers"),
        ({"Y": Y * np.nan}, "no voxel has data"),
        ({"Y": Y[:, :0]}, "no voxel has data"),
        ({"Y": Y * [[1], [1], [1], [0], [0], [0]]}, "run 2 holds no data"),
        ({"condition": np.array(list("abcabc"), dtype=object)}, "condition holds Python objects"),
        ({"condition": [1, 2, np.nan] * 2}, "row 3 has no condition"),
        ({"condition": [b"\xff"] * 6}, "cannot be read"),
        ({"run": ["a", " "] * 3}, "row 2 has no run"),
        ({"row_covariance": np.eye(5)}, "6 x 6"),
    ],
)
def test_bad_arrays_are_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"sub-01.npz.*{message}"):
        read_ready_patterns(save(tmp_path, **changes))


def test_any_damage_is_an_input_error_or_harmless(tmp_path):
    path = save(tmp_path)
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    for at in range(0, len(whole), 3):
        for damaged in (whole[:at], whole[:at] + rng.bytes(1) + whole[at + 1 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(read_ready_patterns(path).Y, Y)
            except InputError as error:
                assert "sub-01.npz" in str(error)


def test_voxels_without_data_in_some_run_are_left_out_with_a_count(tmp_path):
    values = Y.copy()
    values[0, 0], values[3:, 1], values[4, 2], values[1, 3] = np.nan, 0, np.inf, 0
    with pytest.warns(InputWarning, match="3 of 5 voxels"):
        patterns = read_ready_patterns(save(tmp_path, Y=values))
    np.testing.assert_array_equal(patterns.Y, values[:, 3:])


def test_a_row_of_nan_is_a_missing_condition(tmp_path):
    values = np.where(np.arange(6)[:, None] == 2, np.nan, Y)
    with pytest.warns(InputWarning, match="1 of 6 rows"):
        patterns = read_ready_patterns(save(tmp_path, Y=values))
    assert (patterns.n_voxels, patterns.repeated_conditions) == (5, ("1", "2"))


def test_the_survey_finds_subjects_and_rois(tmp_path):
    for name in ("sub-10_roi-M1_L", "sub-10_roi-S1", "sub-2_roi-S1", "sub-3", "models"):
        save(tmp_path, f"{name}.npz")
    study, warnings = survey(tmp_path, "exclude: {subjects: [sub-3]}")
    assert not study.problems and list(study.subjects) == ["2", "10"]
    assert [roi for roi, _ in study.found["patterns"]["files"]["10"]] == ["M1_L", "S1"]
    assert any("M1_L is analysed without sub-2" in warning for warning in warnings)


def test_exclude_runs_names_runs_of_ready_patterns(tmp_path):
    for name in ("sub-01.npz", "sub-02.npz"):
        path = save(tmp_path, name, condition=[1, 2] * 3, run=[1.0, 1, 2, 2, 10, 10])
    study, warnings = survey(tmp_path, "exclude: {runs: [sub-02_run-01, sub-02_run-7]}")
    assert study.found["patterns"]["excluded_runs"] == {"02": ["1"]} and not study.problems
    assert any("'sub-02_run-7', which names no run" in warning for warning in warnings)
    assert read_ready_patterns(path, ["1"]).runs.tolist() == [2, 10]
    problems = survey(tmp_path, "exclude: {runs: [run-1, sub-01_run-2]}")[0].problems
    assert len(problems) == 1 and "sub-01.npz has the runs 10" in problems[0]


def test_copied_runs_are_named_also_after_saving_them_otherwise(tmp_path):
    first, second = np.random.default_rng(0).normal(size=(2, 6, 40))
    save(tmp_path, Y=first)
    save(tmp_path, "sub-02.npz", Y=second)
    assert not survey(tmp_path)[1]
    save(tmp_path, "sub-02.npz", Y=np.vstack([second[:3], first[2::-1]]).astype(np.float32))
    (warning,) = survey(tmp_path)[1]
    assert "the same values: sub-01_run-1 = sub-02_run-2." in warning


def test_the_survey_lists_every_problem_at_once(tmp_path):
    for name in ("sub-01", "sub-01_roi-all", "subject_2"):
        save(tmp_path, f"{name}.npz")
    save(tmp_path, "sub-03.npz", run=[1] * 6)
    config = "distances: {sets: {a: [1, 11]}, mds: {rotate_to: [{1: 1, x: -1}]}}\n"
    problems = survey(tmp_path, config + "compare_tasks: {reference: a, other: b}")[0].problems
    expected = ["both the ROI", "whose patterns", "two runs", "'11'", "'x'", "task 'a'"]
    assert len(problems) == len(expected)
    assert all(words in problem for words, problem in zip(expected, problems, strict=True))


def test_an_empty_folder_is_explained(tmp_path):
    assert "holds no patterns" in survey(tmp_path)[0].problems[0]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("patterns: {shrinkage: 1.5}", "a weight from 0 to 1"),
        ("distances: {sets: [1, 2]}", "named lists"),
        ("distances: {sets: {all: [1, 2]}}", "another name"),
        ("distances: {sets: {a: [1, 1]}}", "repeats"),
        ("distances: {sets: {single: [1, 2]}, mds: {rotate_to: singel}}", "mean 'single'"),
        ("compare_tasks: {reference: a, other: a}", "two different"),
        ("rsa: {models: {a: {}}}", "either rdm or G"),
    ],
)
def test_bad_settings_get_one_message(tmp_path, config, message):
    with pytest.raises(InputError, match=message) as error:
        survey(tmp_path, config)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("kind", "rows", "message"),
    [
        ("rdm", ["0,1,2", "0,0,1", "0,0,0"], "not symmetric"),
        ("rdm", ["1,0,0", "0,1,0", "0,0,1"], "give it as G"),
        ("G", ["0,1,2", "1,0,1", "2,1,0"], "looks like distances"),
        ("G", ["1,1,1"] * 3, "no distance above zero"),
        ("G", ["1,0,0", "0,1,0"], "no row named 10"),
    ],
)
def test_unsuitable_model_tables_are_problems(tmp_path, kind, rows, message):
    save(tmp_path)
    lines = [f"{name},{row}" for name, row in zip([1, 2, 10], rows, strict=False)]
    (tmp_path / "model.csv").write_text("\n".join(["condition,1,2,10", *lines]))
    (problem,) = survey(tmp_path, f"rsa: {{models: {{m: {{{kind}: model.csv}}}}}}")[0].problems
    assert "model.csv" in problem and message in problem


def test_rsa_borrows_the_tables_of_pcm(tmp_path):
    save(tmp_path)
    (tmp_path / "model.csv").write_text("condition,1,2,10\n1,1,0,0\n2,0,1,0\n10,0,0,1")
    study, _ = survey(tmp_path, "rsa: {}\npcm: {models: {m: {G: model.csv}, f: {free: true}}}")
    assert study.found["patterns"]["rsa"]["patterns"]["models"] == [
        ("m", "G", tmp_path / "model.csv")
    ]
    assert "no model" in survey(tmp_path, "rsa: {}")[0].problems[0]
