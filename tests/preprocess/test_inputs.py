"""Finding slice times, fieldmaps, the T1w and fMRIPrep's output, and what is wrong with them."""

import gzip
import json

import nibabel as nib
import numpy as np
import pytest
import SimpleITK
from preprocess.scanner import save

from repflow.errors import InputError, collected_warnings
from repflow.inputs import preprocess, runs
from repflow.inputs.survey import Request, SubjectSurvey
from repflow.io import fieldmaps, fmriprep
from repflow.io.bids import BidsFile, Dataset
from repflow.settings import Settings
from repflow.workflow.folder import describe_folder

RUN = "func/sub-1_task-a_run-01"
SERIES, PICTURE = np.zeros((4, 5, 6, 8)), np.zeros((4, 4, 4))
TIMES = [0, 1, 0.5, 0, 1, 0.5]
ENCODING = {"PhaseEncodingDirection": "j-", "TotalReadoutTime": 0.02}


def look(root, **settings):
    """What is found for sub-1, and its problems and warnings as one text each."""
    survey = SubjectSurvey(
        Request("bids", {"bids": root}, root / "config.yaml", until="preprocess"),
        Settings.model_validate({"preprocess": settings}),
        Dataset(root),
        "1",
    )
    with collected_warnings() as warnings:
        runs.find_runs(survey)
        found = preprocess.find_subject(survey)
    return found, "\n".join(survey.problems), "\n".join(warnings)


def add_run(root, run=RUN, data=SERIES, **sidecar):
    return save(root / f"sub-1/{run}_bold.nii.gz", data, **{"RepetitionTime": 2} | sidecar)


def add_fieldmap(root, stem="fmap/sub-1", **sidecar):
    save(root / f"sub-1/{stem}_magnitude1.nii", PICTURE)
    times = {"EchoTime1": 0.005, "EchoTime2": 0.007}
    return save(root / f"sub-1/{stem}_phasediff.nii", PICTURE, **times | sidecar)


@pytest.mark.parametrize(
    ("sidecar", "asked", "axis", "delays"),
    [
        ({}, None, 2, [-0.25, 0.25, 0] * 2),
        ({"SliceEncodingDirection": "k-"}, None, 2, [0, 0.25, -0.25] * 2),
        ({"SliceEncodingDirection": "i", "SliceTiming": [0, 1] * 2}, None, 0, [-0.25, 0.25] * 2),
        ({"RepetitionTime": 1.25}, True, 2, [-0.4, 0.4, 0] * 2),
    ],
)
def test_slices_are_brought_to_the_middle_of_the_acquisition(
    tmp_path, sidecar, asked, axis, delays
):
    add_run(tmp_path, **{"SliceTiming": TIMES} | sidecar)
    found, problems, _ = look(tmp_path, slice_timing=asked)
    slices = found["acquisitions"][RUN]["slices"]
    assert (slices["axis"], slices["delays"], problems) == (axis, delays, "")
    assert found["ready"][RUN]["reference_time"] == 0.5


def test_the_header_names_the_slice_axis_when_the_sidecar_does_not(tmp_path):
    path = add_run(tmp_path, SliceTiming=TIMES[:5])
    image = nib.Nifti1Image(SERIES, np.eye(4))
    image.header.set_dim_info(slice=1)
    image.to_filename(path)
    assert look(tmp_path)[0]["acquisitions"][RUN]["slices"]["axis"] == 1


@pytest.mark.parametrize(("tr", "asked"), [(1.9, None), (2, False)])
def test_fast_runs_keep_their_slice_timing(tmp_path, tr, asked):
    add_run(tmp_path, RepetitionTime=tr, SliceTiming=TIMES)
    found, *_ = look(tmp_path, slice_timing=asked)
    assert found["acquisitions"][RUN]["slices"] is found["ready"][RUN]["reference_time"] is None


@pytest.mark.parametrize(
    ("sidecar", "settings", "message"),
    [
        ({"SliceTiming": [1000 * time for time in TIMES]}, {}, "like milliseconds"),
        ({"SliceTiming": TIMES[:3]}, {}, "6 slices along k, but 3 values"),
        ({"SliceTiming": "interleaved"}, {}, "list of numbers"),
        ({"SliceTiming": TIMES, "SliceEncodingDirection": "z"}, {}, "one of i, j, k"),
        ({}, {"slice_timing": True}, "no sidecar gives its SliceTiming"),
        ({}, {"discard_volumes": 7}, "too few to discard 7"),
        ({}, {"discard_volumes": 3, "discard_last": 4}, "discard_volumes or discard_last"),
        ({"DelayTime": 85}, {}, "DelayTime is 85"),
        ({}, {"t1w": "anat/{subject}.nii"}, "anat/1.nii"),
        ({"data": SERIES[:, :, :1]}, {}, "too thin to realign"),
        ({"SliceTimingCorrected": True, "StartTime": 900}, {"source": "none"}, "StartTime is 900"),
        ({}, {"source": "fmriprep"}, "no fMRIPrep output"),
    ],
)
def test_problems_are_named(tmp_path, sidecar, settings, message):
    add_run(tmp_path, **sidecar)
    assert message in look(tmp_path, **settings)[1]


def test_ready_images_keep_their_start_time_and_must_share_a_grid(tmp_path):
    path = add_run(tmp_path, SliceTimingCorrected=True, StartTime=0.9)
    found, problems, warnings = look(tmp_path, source="none", discard_volumes=2)
    expected = {"bold": path, "discarded": 2, "skip": 2, "reference_time": 0.9}
    assert found["ready"][RUN].items() >= expected.items()
    assert problems == warnings == ""
    add_run(tmp_path, "func/sub-1_task-a_run-02", affine=np.diag([2, 1, 1, 1]))
    assert "not on one grid" in look(tmp_path, source="none")[1]


@pytest.mark.parametrize(
    ("of_fieldmap", "of_run"),
    [
        ({"IntendedFor": f"{RUN}_bold.nii.gz"}, {}),
        ({"IntendedFor": [f"bids::sub-1/{RUN}_bold.nii.gz"]}, {}),
        ({"IntendedFor": ["func\\sub-1_task-a_run-1_bold.nii"]}, {}),
        ({"B0FieldIdentifier": "gre"}, {"B0FieldSource": ["other", "gre"]}),
    ],
)
def test_fieldmaps_are_linked_either_way(tmp_path, of_fieldmap, of_run):
    add_run(tmp_path, **ENCODING, **of_run)
    add_run(tmp_path, "func/sub-1_task-a_run-11", **ENCODING)
    path = add_fieldmap(tmp_path, **of_fieldmap)
    found, problems, warnings = look(tmp_path)
    field = found["acquisitions"][RUN]["field"]
    assert (field["map"]["images"], problems) == ([path], "")
    assert field["map"]["echo_difference"] == pytest.approx(0.002)
    assert field["encoding"] == {"axis": 1, "voxels_per_hertz": pytest.approx(-0.02 / 4 * 5)}
    assert "not corrected in sub-1_task-a_run-11:" in warnings
    assert look(tmp_path, fieldmaps=False)[0]["acquisitions"][RUN]["field"] is None


def test_an_identifier_that_each_session_repeats_stays_within_the_session(tmp_path):
    expected = {}
    for session in "12":
        run = f"ses-{session}/func/sub-1_ses-{session}_task-a"
        add_run(tmp_path, run, B0FieldSource="gre", **ENCODING)
        stem = f"ses-{session}/fmap/sub-1_ses-{session}"
        expected[run] = [add_fieldmap(tmp_path, stem, B0FieldIdentifier="gre")]
    acquisitions = look(tmp_path)[0]["acquisitions"]
    assert {run: a["field"]["map"]["images"] for run, a in acquisitions.items()} == expected


@pytest.mark.parametrize(
    ("of_fieldmap", "of_run", "message"),
    [
        ({"EchoTime1": 5.19}, ENCODING, "EchoTime1 in seconds, but has 5.19"),
        ({"EchoTime1": 0.007}, ENCODING, "echo times are equal"),
        ({}, {"TotalReadoutTime": 0.02}, "PhaseEncodingDirection is missing"),
        ({}, {"PhaseEncodingDirection": "j"}, "TotalReadoutTime in seconds"),
        ({}, ENCODING | {"EffectiveEchoSpacing": 0.5}, "EffectiveEchoSpacing in seconds"),
    ],
)
def test_a_fieldmap_that_cannot_be_applied_is_a_problem(tmp_path, of_fieldmap, of_run, message):
    add_run(tmp_path, **of_run)
    add_fieldmap(tmp_path, IntendedFor=f"{RUN}_bold.nii.gz", **of_fieldmap)
    assert message in look(tmp_path)[1]


def test_other_kinds_of_fieldmap_and_further_t1w_images_are_named_as_unused(tmp_path):
    add_run(tmp_path)
    save(tmp_path / "sub-1/fmap/sub-1_dir-PA_epi.nii", PICTURE, IntendedFor=f"{RUN}_bold.nii.gz")
    images = [save(tmp_path / f"sub-1/anat/sub-1_run-{n}_T1w.nii", PICTURE) for n in (2, 10)]
    found, problems, warnings = look(tmp_path)
    assert "Unused: sub-1_dir-PA_epi.nii" in warnings
    assert "2 T1w images; sub-1_run-2_T1w.nii is used" in warnings
    assert (found["t1w"], problems) == (images[0], "")


@pytest.mark.parametrize(
    ("sidecar", "source", "expected"),
    [
        ({"DelayTime": 0.085, "SliceTimingCorrected": True, "StartTime": 0.958}, "none", 0.958),
        ({"DelayTime": 6, "RepetitionTime": 8}, "none", 1),
        ({"DelayTime": 6, "RepetitionTime": 8}, "builtin", 1),
        ({"DelayTime": 6, "RepetitionTime": 8, "SliceTiming": TIMES}, "builtin", 0.5),
    ],
)
def test_with_a_pause_the_design_is_sampled_where_slices_are(tmp_path, sidecar, source, expected):
    add_run(tmp_path, **sidecar)
    found, problems, _ = look(tmp_path, source=source)
    assert (found["ready"][RUN]["reference_time"], problems) == (expected, "")


def test_a_uniform_mp2rage_image_stands_in_for_the_t1w_and_others_are_offered(tmp_path):
    add_run(tmp_path)
    save(tmp_path / "sub-1/anat/sub-1_T1map.nii", PICTURE)
    assert "other anatomical images are sub-1_T1map.nii" in look(tmp_path)[2]
    for suffix in ("UNIT1", "T1w"):
        path = save(tmp_path / f"sub-1/anat/sub-1_{suffix}.nii", PICTURE)
        found, problems, warnings = look(tmp_path, slice_timing=False)
        assert (found["t1w"], problems, warnings) == (path, "", "")


def test_runs_on_one_lattice_are_cut_to_what_they_share(tmp_path):
    add_run(tmp_path)
    for shift, problem, warning in ((2, "", "Only 50%"), (4, "no voxel in", ""), (0.5, "grid", "")):
        affine = nib.affines.from_matvec(np.eye(3), [shift, 0, 0])
        add_run(tmp_path, "func/sub-1_task-a_run-02", affine=affine)
        _, problems, warnings = look(tmp_path, source="none")
        assert problem in problems if problem else not problems
        assert warning in warnings if warning else not warnings


def add_series(root, stem, space="T1w"):
    """A run as fMRIPrep writes it, by its name."""
    folder = "/".join(part for part in stem.split("_") if part.startswith(("sub-", "ses-")))
    name = f"derivatives/fmriprep/{folder}/func/{stem}_space-{space}_desc-preproc_bold.nii"
    return save(root / name, SERIES)


@pytest.mark.parametrize(
    ("pieces", "kept", "stem"),
    [
        (["_echo-1", "_echo-2", "_echo-3"], "", ""),
        (["_echo-1", "_echo-2"], "_echo-2", "_echo-2"),
        (["_part-mag", "_part-phase"], "_part-mag", "_part-mag"),
        ([f"_echo-{n}_part-{p}" for n in (1, 2) for p in ("imag", "mag")], "", "_part-mag"),
    ],
)
def test_the_pieces_of_one_preprocessed_series_are_one_run(tmp_path, pieces, kept, stem):
    for piece in pieces:
        add_run(tmp_path, RUN + piece)
    bold = add_series(tmp_path, f"sub-1_task-a_run-1{kept}")
    found, problems, warnings = look(tmp_path, source="fmriprep")
    assert {run: ready["bold"] for run, ready in found["ready"].items()} == {RUN + stem: bold}
    assert problems == warnings == ""


def test_echoes_that_fmriprep_kept_apart_are_not_pooled(tmp_path):
    for echo in ("_echo-1", "_echo-2"):
        add_run(tmp_path, RUN + echo)
        add_series(tmp_path, f"sub-1_task-a_run-1{echo}")
    assert "more than one echo" in look(tmp_path, source="fmriprep")[1]


def test_each_session_has_its_own_anatomy_where_fmriprep_gave_it_one(tmp_path):
    def add_session(session, with_run):
        name, anat = (
            f"sub-1_ses-{session}",
            tmp_path / f"derivatives/fmriprep/sub-1/ses-{session}/anat",
        )
        save(anat / f"{name}_desc-preproc_T1w.nii", PICTURE)
        (anat / f"{name}_from-T1w_to-fsnative_mode-image_xfm.txt").touch()
        if with_run:
            add_run(tmp_path, f"ses-{session}/func/{name}_task-a")
            add_series(tmp_path, f"{name}_task-a")
            add_series(tmp_path, f"{name}_task-a", "MNI152NLin6Asym")

    add_session(1, with_run=False)
    add_session(2, with_run=True)
    found, problems, _ = look(tmp_path, source="fmriprep")
    assert (found["anatomy_session"], problems) == ("2", "")
    assert "ses-2" in found["t1w"].name
    assert "ses-2" in found["fsnative_to_t1w"].name
    add_session(1, with_run=True)
    assert "different anatomical references" in look(tmp_path, source="fmriprep")[1]
    assert look(tmp_path, source="fmriprep", fmriprep={"space": "MNI152NLin6Asym"})[1] == ""


def test_our_own_output_is_not_taken_for_fmripreps(tmp_path):
    add_run(tmp_path)
    add_series(tmp_path, "sub-1_task-a_run-1")
    describe_folder(tmp_path / "derivatives/fmriprep", {})
    assert "no fMRIPrep output" in look(tmp_path, source="fmriprep")[1]
    named = {"dir": "derivatives/fmriprep"}
    assert "holds repflow's results" in look(tmp_path, source="fmriprep", fmriprep=named)[1]


@pytest.mark.parametrize("name", ["ds000001", "ds000117", "ds003752"])
def test_all_the_names_that_fmriprep_really_writes(reference, tmp_path, name):
    listing = reference / f"data/fmriprep_files/names/{name}-fmriprep_sub-01.txt"
    for line in listing.read_text().splitlines():
        (tmp_path / line).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / line).touch()
    derivative, space = Dataset(tmp_path), "MNI152NLin2009cAsym_res-2"
    assert len(fmriprep.anatomy_sessions(derivative, "01")) == 1
    anatomy = fmriprep.anatomy(derivative, "01", space)
    assert all(anatomy[key] for key in ("t1w", "fsnative_to_t1w", "t1w_to_space"))
    tables = derivative.files("01", "func", "timeseries", (".tsv",))
    raw = [
        BidsFile.parse(tmp_path / t.path.name.replace("desc-confounds_timeseries", "bold"))
        for t in tables
    ]
    assert len(raw) == {"ds000001": 3, "ds000117": 9, "ds003752": 0}[name]
    assert fmriprep.scans(derivative, raw) == [(file, [file]) for file in raw]
    for file, table in zip(raw, tables, strict=True):
        assert list(fmriprep.preprocessed_runs(derivative, file)) == [space, "T1w"]
        assert fmriprep.brain_mask(derivative, file, space)
        assert fmriprep.confounds_table(derivative, file) == table.path


def add_fmriprep(root, space, rows=8, **sidecar):
    folder = root / "derivatives/anything"
    stem = f"{folder}/sub-1/func/sub-1_task-a_run-1"
    bold = save(root / f"{stem}_space-{space}_desc-preproc_bold.nii.gz", SERIES, **sidecar)
    mask = save(root / f"{stem}_space-{space}_desc-brain_mask.nii.gz", SERIES[..., 0])
    table = root / f"{stem}_desc-confounds_timeseries.tsv"
    table.write_text("csf\twhite_matter\n" + "1\t2\n" * rows)
    description = {"GeneratedBy": [{"Name": "fMRIPrep"}]}
    (folder / "dataset_description.json").write_text(json.dumps(description))
    return {"bold": bold, "mask": mask, "confounds": table}


def test_fmriprep_in_t1w_space_is_preferred_and_a_template_is_warned_of(tmp_path):
    add_run(tmp_path, SliceTiming=TIMES)
    template = add_fmriprep(tmp_path, "MNI152NLin6Asym_res-2")
    found, problems, warnings = look(tmp_path, source="fmriprep")
    assert (found["space"], problems) == ("MNI152NLin6Asym", "")
    assert "--output-spaces T1w" in warnings
    assert "does not say whether it corrected slice timing" in warnings
    native = add_fmriprep(tmp_path, "T1w", SliceTimingCorrected=True, StartTime=0.5)
    found, problems, warnings = look(tmp_path, source="fmriprep")
    assert found["ready"][RUN].items() >= (native | {"reference_time": 0.5}).items()
    assert problems == warnings == ""
    for space in ("MNI152NLin6Asym", "MNI152NLin6Asym:res-2"):
        found, *_ = look(tmp_path, source="fmriprep", fmriprep={"space": space})
        assert found["ready"][RUN]["bold"] == template["bold"]
    assert "Did you mean 'T1w'" in look(tmp_path, source="fmriprep", fmriprep={"space": "t1"})[1]


def test_fmriprep_output_that_is_incomplete_is_named(tmp_path):
    add_run(tmp_path)
    add_run(tmp_path, "func/sub-1_task-a_run-02")
    add_fmriprep(tmp_path, "T1w", rows=7)
    problems = look(tmp_path, source="fmriprep")[1]
    assert "7 rows for the 8 volumes" in problems
    assert "no sub-1_task-a_run-02_space-T1w_desc-preproc_bold.nii.gz" in problems


def test_itk_transforms_move_ras_points(tmp_path):
    field = SimpleITK.GetImageFromArray(np.tile([1.0, 2.0, 3.0], (30, 30, 30, 1)), isVector=True)
    field.SetOrigin([-15.0] * 3)
    affine = SimpleITK.AffineTransform([0, -1, 0, 1, 0, 0, 0, 0, 1], [10, 0, 0])
    both = SimpleITK.CompositeTransform([affine, SimpleITK.DisplacementFieldTransform(field)])
    for name, transform, expected in (("a.txt", affine, [-15, 4, 6]), ("b.h5", both, [-13, 3, 9])):
        SimpleITK.WriteTransform(transform, tmp_path / name)
        moved = fmriprep.move_points(tmp_path / name, np.array([[4.0, 5, 6]]))
        np.testing.assert_allclose(moved, [expected])
    (tmp_path / "c.txt").write_text("1 0 0 0")
    with pytest.raises(InputError, match="not an ITK transform"):
        fmriprep.move_points(tmp_path / "c.txt", np.zeros((1, 3)))


@pytest.fixture(scope="module")
def layouts(layouts, reference):
    source = reference / "data/bids_layouts"
    return layouts, json.loads(gzip.open(source / "expected.json.gz").read())


def test_real_fmriprep_names(layouts):
    derivative = Dataset(layouts[0] / "ds000001-fmriprep")
    raw = BidsFile.parse(layouts[0] / "sub-10_task-balloonanalogrisktask_run-02_bold.nii.gz")
    ((space, bold),) = fmriprep.preprocessed_runs(derivative, raw).items()
    assert space == "MNI152NLin2009cAsym_res-2"
    assert "run-2_" in bold.stem
    assert "run-2_" in fmriprep.brain_mask(derivative, raw, space).name
    assert "run-2_" in fmriprep.confounds_table(derivative, raw).name
    assert {key: path.name for key, path in fmriprep.anatomy(derivative, "10", space).items()} == {
        "t1w": "sub-10_desc-preproc_T1w.nii.gz",
        "t1w_in_space": f"sub-10_space-{space}_desc-preproc_T1w.nii.gz",
        "fsnative_to_t1w": "sub-10_from-T1w_to-fsnative_mode-image_xfm.txt",
        "t1w_to_space": "sub-10_from-MNI152NLin2009cAsym_to-T1w_mode-image_xfm.h5",
    }


@pytest.mark.parametrize("name", ["ds000117", "7t_trt"])
def test_real_datasets_link_the_expected_fieldmaps(layouts, name):
    dataset = Dataset(layouts[0] / name)
    for record in layouts[1][name]:
        run = BidsFile.parse(dataset.root / record["bold"])
        every = fieldmaps.list_fieldmaps(dataset, record["subject"])
        linked = fieldmaps.linked_fieldmaps(every, run, dataset.metadata(run))
        expected = [path.rpartition("/")[2] for path in record["fieldmap_sidecars"]]
        assert [f"{f.file.stem}_{f.file.suffix}.json" for f in linked] == expected
