"""Finding runs in datasets as people have them."""

import nibabel as nib
import numpy as np
import pytest
from small_study import add_run, make_study

from repflow.errors import InputError
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.settings import load_settings
from repflow.workflow.folder import describe_folder


@pytest.fixture
def bids(tmp_path):
    return make_study(tmp_path, config="")[0]


def survey(bids, config="", **request):
    path = bids.parent / "study.yaml"
    path.write_text("preprocess: {source: none}\nsearchlight: {voxels: 20}\n" + config)
    study, warnings = survey_study(
        Request("bids", {"bids": bids}, path, **request), load_settings(path)
    )
    return study, "\n".join(study.problems), "\n".join(warnings)


def stems(study, subject="01"):
    return [run["stem"].removeprefix(f"sub-{subject}_") for run in study.manifests[subject]["runs"]]


def test_a_clean_study_has_nothing_to_say(bids):
    study, problems, warnings = survey(bids, "maps: {normalise: false}")
    assert (problems, warnings) == ("", "")
    assert study.conditions("keys") == ["01", "135", "NA", "left/ä <b>$x$"]


@pytest.mark.parametrize(("header", "warned"), [(2000, False), (2.0, False), (1.0, True)])
def test_the_sidecar_gives_the_tr(bids, header, warned):
    path = bids / "sub-01/func/sub-01_task-keys_run-1_bold.nii.gz"
    image = nib.load(path)
    image.header["pixdim"][4] = header
    image.to_filename(path)
    study, problems, warnings = survey(bids)
    assert (study.manifests["01"]["runs"][0]["tr"], problems) == (2.0, "")
    assert ("the header's TR is 1 s" in warnings) == warned


@pytest.mark.parametrize(
    ("sidecar", "problem"),
    [
        ('{"RepetitionTime": 2000}', "looks like milliseconds"),
        ('{"RepetitionTime": NaN}', "not plausible"),
        ('{"RepetitionTime": "2"}', "no sidecar gives a number"),
        ('{"RepetitionTime": 2,}', "line 1: not valid JSON"),
    ],
)
def test_a_bad_tr_is_refused(bids, sidecar, problem):
    (bids / "task-keys_bold.json").write_text(sidecar)
    assert problem in survey(bids)[1]


def test_events_are_inherited_and_padded_run_numbers_pair_up(bids):
    func = bids / "sub-01/func"
    (func / "sub-01_task-keys_run-1_events.tsv").rename(bids / "task-keys_events.tsv")
    (func / "sub-01_task-keys_run-2_bold.nii.gz").rename(
        func / "sub-01_task-keys_run-02_bold.nii.gz"
    )
    study, problems, _ = survey(bids)
    assert (problems, stems(study)) == ("", ["task-keys_run-1", "task-keys_run-02"])
    events = [run["events"].name for run in study.manifests["01"]["runs"]]
    assert events == ["task-keys_events.tsv", "sub-01_task-keys_run-2_events.tsv"]


def test_sessions_follow_the_config_and_need_no_run_entity(bids):
    add_run(bids, "03", None, "pre")
    for run in (10, 2):
        add_run(bids, "03", run, "post")
    study, problems, warnings = survey(bids, "select: {session: [pre, post]}")
    assert (problems, stems(study, "03")) == (
        "",
        ["ses-pre_task-keys", "ses-post_task-keys_run-2", "ses-post_task-keys_run-10"],
    )
    assert "no selected BOLD run: sub-01, sub-02" in warnings


def test_exclusions_are_applied_and_said(bids):
    add_run(bids, "01", 3)
    study, problems, warnings = survey(bids, "exclude: {subjects: sub-02, runs: sub-01_run-02}")
    assert (problems, list(study.subjects)) == ("", ["01"])
    assert stems(study) == ["task-keys_run-1", "task-keys_run-3"]
    assert "sub-01_task-keys_run-2 is left out" in warnings
    assert "exclude.subjects asks: sub-02" in warnings


def test_our_own_output_is_no_dataset(bids):
    describe_folder(bids, {})
    assert "holds repflow's own results" in survey(bids)[1]


def test_every_problem_comes_at_once(bids):
    func = bids / "sub-01/func"
    (func / "sub-01_task-keys_run-1_events.tsv").unlink()
    (func / "sub-01_task-keys_run-2_bold.nii").write_bytes(b"")
    (bids / "sub-02/func/sub-02_task-keys_run-2_bold.nii.gz").unlink()
    config = "select: {task: [keys, kyes]}\nexclude: {subjects: '2', runs: run-9}"
    problems = survey(bids, config)[1]
    for expected in (
        "run-1_bold.nii.gz has no events file",
        "run-2_bold.nii is empty",
        "name the same run",
        "only run of task keys",
        "has task-kyes. Did you mean 'keys'?",
        "no sub-2, which exclude.subjects names. Did you mean '02'?",
        "exclude.runs has 'run-9'",
    ):
        assert expected in problems


def test_a_group_of_chosen_participants_says_who_is_missing(bids):
    assert "leaves sub-02 out of the group" in survey(bids, labels=("sub-01",))[2]
    assert survey(bids, labels=("01",), level="participant")[2] == ""


def test_studies_past_the_stated_limits_are_refused(bids):
    stem = bids / "sub-01/func/sub-01_task-keys_run-1"
    rows = "".join(f"{k / 10}\t1\ttrial{k}\n" for k in range(501))
    stem.with_name(f"{stem.name}_events.tsv").write_text("onset\tduration\ttrial_type\n" + rows)
    image = nib.Nifti1Image(np.ones((2, 2, 2, 10_001), "i2"), np.eye(4))
    image.to_filename(bids / "sub-02/func/sub-02_task-keys_run-1_bold.nii.gz")
    problems = survey(bids)[1]
    assert "505 conditions; the limit is 500" in problems
    assert "10001 volume(s); a run may have 2 to 10000" in problems
    with pytest.raises(InputError, match="1 MB"):
        survey(bids, "# " + "x" * 2**20)
