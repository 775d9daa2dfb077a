"""From users' events, confounds and settings to a design, and the problems found on the way."""

import json

import numpy as np
import pytest
import small_study

from repflow import glm
from repflow.errors import InputError, InputWarning
from repflow.inputs import glm as glm_inputs
from repflow.inputs import preprocess
from repflow.inputs.design import RunInputs, read_design
from repflow.inputs.references import made
from repflow.inputs.runs import find_runs
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request, SubjectSurvey
from repflow.io.bids import Dataset
from repflow.settings import Settings, load_settings
from repflow.settings.glm import GlmSettings

EVENTS = """onset duration trial_type time correct force
4 2 01 1.5 1 3
16 2 01 n/a 0 9
28 2 NA 2.5 1 n/a
40 2 01 n/a 1 5
52 1 thumb n/a n/a 1
64 9 rest n/a 0 n/a
76 2 NA 1.0 0 n/a
""".replace(" ", "\t")
MOTION = np.random.default_rng(0).normal(size=(50, 3)).round(5)


def design_of(folder, rows=None, discarded=0, corrected_to=None, events=EVENTS, **settings):
    (folder / "events.tsv").write_text(events)
    table = rows and folder / "confounds.tsv"
    if table:
        table.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    volumes = 50 - discarded
    run = RunInputs("run-1", 2.0, volumes, discarded, corrected_to, folder / "events.tsv", table)
    return read_design(run, GlmSettings.model_validate(settings))


def motion_rows(missing_row=None):
    rows = [["rot_x", "rot_y", "rot_x_derivative1"], *MOTION.tolist()]
    if missing_row:
        rows[missing_row][2] = "n/a"
    return rows


def test_errors_nuisance_baseline_durations_and_modulators(tmp_path):
    design = design_of(
        tmp_path,
        duration_column="time",
        correct_column="correct",
        nuisance="thumb",
        ignore="rest",
        modulators="force",
    )
    expected = glm.design_matrix(
        [
            glm.Condition("01", [4, 40], [1.5, 2], {"force": [3, 5]}),
            glm.Condition("NA", [28], 2.5),
            glm.Condition("error", [16, 76], [2, 1], nuisance=True),
            glm.Condition("thumb", [52], 1, nuisance=True),
        ],
        50,
        2.0,
    )
    ours = {(r.name, r.kind): x for r, x in zip(design.regressors, design.matrix.T, strict=True)}
    assert len(ours) == len(expected.regressors)
    for regressor, column in zip(expected.regressors, expected.matrix.T, strict=True):
        np.testing.assert_array_equal(ours[regressor.name, regressor.kind], column)


def test_discarding_volumes_only_drops_rows(tmp_path):
    whole = design_of(tmp_path).matrix
    np.testing.assert_allclose(design_of(tmp_path, discarded=6).matrix, whole[6:], atol=1e-12)
    for rows in (motion_rows(), motion_rows()[:1] + motion_rows()[7:]):
        design = design_of(tmp_path, rows, discarded=6, confounds={"columns": "rot_y"})
        np.testing.assert_allclose(design.matrix[:, -2], MOTION[6:, 1] - MOTION[6:, 1].mean())


def test_design_is_sampled_at_the_slice_timing_reference_unless_told_otherwise(tmp_path):
    early = design_of(tmp_path, corrected_to=0, onset_shift=-1).matrix
    np.testing.assert_allclose(design_of(tmp_path, corrected_to=1.0).matrix, early)
    np.testing.assert_allclose(design_of(tmp_path, corrected_to=0, reference_time=1).matrix, early)
    with pytest.raises(InputError, match="beyond the TR"):
        design_of(tmp_path, reference_time=8)


@pytest.mark.filterwarnings("error")
def test_first_row_of_a_derivative_is_filled_with_the_mean(tmp_path):
    columns = ["rot_?", "*derivative1", "spike*"]
    design = design_of(tmp_path, motion_rows(missing_row=1), confounds={"columns": columns})
    assert [each.name for each in design.regressors[-4:-1]] == motion_rows()[0]
    rest = MOTION[1:, 2]
    np.testing.assert_allclose(design.matrix[:, -2], [0, *(rest - rest.mean())], atol=1e-12)


@pytest.mark.parametrize(
    ("rows", "column", "cause"),
    [
        (motion_rows(missing_row=5), "*", "line 6: the confound 'rot_x_derivative1' is missing"),
        (motion_rows()[:-1], "*", "49 rows, but its run has 50"),
        (motion_rows(), "roty", "Did you mean 'rot_y'"),
    ],
)
def test_faulty_confounds_are_named(tmp_path, rows, column, cause):
    with pytest.raises(InputError, match=cause):
        design_of(tmp_path, rows, confounds={"columns": column})


def test_onsets_beyond_the_run(tmp_path):
    with pytest.warns(InputWarning, match=r"1 event\(s\) start after"):
        design_of(tmp_path, events=EVENTS + "100\t2\t01\n")
    with pytest.raises(InputError, match="not in milliseconds"):
        design_of(tmp_path, events="onset,duration,trial_type\n0,1,A\n8000,1,A\n16000,1,A\n")


def surveyed(folder, **settings):
    config = folder / "study.yaml"
    config.write_text(json.dumps({"preprocess": {"source": "none"}, "glm": settings}))
    request = Request("bids", {"bids": folder / "bids"}, config, until="glm")
    return survey_study(request, load_settings(config))


def test_absent_condition_is_announced_and_nuisance_gets_no_pattern(tmp_path):
    bids, _ = small_study.make_study(tmp_path, subjects=["01"])
    events = next(bids.rglob("*run-2_events.tsv"))
    events.write_text(events.read_text().replace("\tNA", "\t01"))
    study, warnings = surveyed(tmp_path, nuisance=[135])
    assert not study.problems
    assert study.conditions("keys") == ["01", "NA", "left/ä <b>$x$"]
    assert any("run-2 has no event of NA" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"nuisance": "na"}, "Did you mean 'NA'"),
        ({"ignore": "rest"}, "glm.ignore has 'rest'"),
        ({"modulators": "force"}, "no column 'force'"),
        ({"duration_column": "durations"}, "Did you mean 'duration'"),
        ({"contrasts": {"c": ["135", "01 - 1"]}}, "no regressor '1'"),
        ({"confounds": {"columns": "rot_x"}}, "glm.confounds.file"),
        ({"confounds": {"file": "{stem}.tsv", "columns": "*"}}, "sub-01_task-keys_run-1.tsv"),
        ({"mask": "sub-{subject}.nii"}, "sub-01.nii"),
        ({"nuisance": small_study.CONDITIONS}, "no condition is left"),
        ({"high_pass": 4}, "no degrees of freedom"),
    ],
)
def test_check_finds_the_problem(tmp_path, settings, cause):
    small_study.make_study(tmp_path, subjects=["01"])
    assert cause in "\n".join(surveyed(tmp_path, **settings)[0].problems)


def test_behavioural_results_replace_the_events_and_their_columns_are_awaited(tmp_path):
    bids, _ = small_study.make_study(tmp_path, subjects=["01"])
    model = {"duration_column": "time", "correct_column": "correct", "modulators": "phi"}
    model["contrasts"] = {"c": "NA:phi - error"}
    settings = Settings.model_validate({"preprocess": {"source": "none"}, "glm": model})
    survey = SubjectSurvey(Request("bids", {"bids": bids}), settings, Dataset(bids), "01")
    find_runs(survey)
    events = {run.id: made(f"sub-01/{run.id}_events.tsv") for run in survey.runs}
    survey.found["preprocess"] = preprocess.find_subject(survey)
    survey.found["behaviour"] = {"events": events, "event_columns": ["time", "correct", "phi"]}
    runs = glm_inputs.find_subject(survey)["runs"]["keys"]
    assert not survey.problems
    assert [run["design"]["events"] for run in runs] == list(events.values())
