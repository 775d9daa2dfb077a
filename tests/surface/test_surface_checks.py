import nibabel as nib
import numpy as np
import pytest
from surface_study import AFFINE, SHAPE, make_study, write_freesurfer

from repflow.errors import InputError
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io import atlases
from repflow.io.surfaces import write_maps, write_mesh
from repflow.settings import load_settings

GIFTI = "surfaces: {white: '{hemi}.white.gii', pial: '{hemi}.pial.gii'}\n"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Surveys one subject with a FreeSurfer folder, and left GIFTI files, under a config."""
    folder = tmp_path_factory.mktemp("checks")
    bids, config = make_study(folder, "", subjects=["01"])
    for name in ("white", "pial"):
        write_mesh(folder / f"L.{name}.gii", atlases.fsaverage5("L", name), "L")
    labels = np.zeros(SHAPE, "u1")
    nib.save(nib.Nifti1Image(labels, AFFINE), folder / "empty.nii")
    labels[0, 0, 0], labels[9, 9, 9] = 3, 7
    nib.save(nib.Nifti1Image(labels, AFFINE), folder / "labels.nii")
    below = nib.affines.from_matvec(np.eye(3), [0, 0, -90]) @ AFFINE
    nib.save(nib.Nifti1Image(labels, below), folder / "below.nii")
    nib.save(nib.Nifti1Image(np.ones((*SHAPE, 2), "u1"), AFFINE), folder / "several.nii")
    write_maps(folder / "faint.func.gii", {"a": np.full(10242, 0.01)}, "L")
    base = config.read_text()

    def run(text):
        config.write_text(base + text)
        return survey_study(Request("bids", {"bids": bids}, config), load_settings(config))

    return run


@pytest.mark.parametrize(
    ("config", "names"),
    [
        ("rois: [M1, 3b]", ["M1_L", "M1_R", "3b_L", "3b_R"]),
        ("rois: {SMA: , M1: {hemi: left}, 01: {names: [V1, V2]}}", ["SMA_L", "SMA_R", "M1", "01"]),
        (GIFTI + "rois: M1", ["M1_L"]),
    ],
)
def test_regions_are_named_in_the_configs_order(survey, config, names):
    study, _ = survey(config)
    assert study.problems == []
    assert [region["name"] for region in study.manifests["01"]["surface"]["regions"]] == names


@pytest.mark.parametrize(
    ("entry", "warning"),
    [
        ("{mask: empty.nii}", "no positive voxel"),
        ("{mask: below.nii}", "wholly outside"),
        ("{mask: labels.nii, values: [4, 7]}", "no voxel labelled 4;"),
    ],
)
def test_a_faulty_region_among_sound_ones_is_a_warning(survey, entry, warning):
    study, warnings = survey(f"rois: {{corner: {{mask: labels.nii, values: 3}}, a: {entry}}}")
    assert study.problems == []
    assert [warning in said for said in warnings if ".nii" in said] == [True]


def test_an_analysis_mask_outside_the_runs_is_a_problem(tmp_path):
    bids, config = make_study(tmp_path, "", subjects=["01"], surfaces=False)
    nib.save(nib.Nifti1Image(np.ones((4, 4, 4), "u1"), np.eye(4)), tmp_path / "low.nii")
    config.write_text("preprocess: {source: none}\nglm: {mask: low.nii}")
    study, _ = survey_study(Request("bids", {"bids": bids}, config), load_settings(config))
    assert ["wholly outside" in problem for problem in study.problems] == [True]


def test_a_missing_hemisphere_is_named(survey):
    study, warnings = survey(GIFTI)
    assert list(study.manifests["01"]["surface"]["surfaces"]) == ["L"]
    assert any("Only hemisphere L" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("config", "problem"),
    [
        ("rois: [SMa]", "Did you mean 'SMA'"),
        ("surfaces: {find: false}\nrois: [M1]", "To get surfaces"),
        (GIFTI + "rois: {M1: {hemi: R}}", "none for hemisphere R"),
        ("rois: {M1: , M1_L: {names: M1}}", "two entries of rois make M1_L"),
        ("rois: {M1: {apart_from: s1}, S1: }", "Did you mean 'S1'"),
        ("rois: {a: {labels: a.label.gii}}", "one file for both hemispheres"),
        ("rois: {a: {mask: 'sub-{subject}.nii'}}", "sub-01.nii does not exist"),
        ("rois: {a: {mask: empty.nii}}", "empty.nii has no positive voxel"),
        ("rois: {a: {mask: labels.nii, values: 4}}", "no voxel labelled 4; its labels are 3, 7"),
        ("rois: {a: {mask: below.nii}}", "below.nii lies wholly outside the runs of sub-01"),
        ("rois: {a: {mask: several.nii}}", "has 2 volumes"),
        ("rois: {a: {probabilities: faint.func.gii, hemi: L}}", "gives the region a no vertex"),
        ("surfaces: {freesurfer: nowhere}\nrois: [M1]", "has no sub-01/surf"),
        ("surfaces: {white: L.white.gii, pial: L.pial.gii}", "does not tell the hemisphere"),
        (GIFTI.replace("}\n", ", sphere: '{hemi}.pial.gii'}"), "is not a sphere"),
        ("surfaces: {template: true}", "no T1w image"),
        (GIFTI + "tessels: {}", "Tessels need surfaces"),
        ("maps: {flat: {borders: [BA3B]}}", "Did you mean 'BA3b'"),
        ("maps: {flat: {conditions: [123]}}", "is no condition"),
    ],
)
def test_each_fault_is_one_problem(survey, config, problem):
    (found,) = survey(config)[0].problems
    assert problem in found


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("surfaces: {freesurfer: a, template: true}", "Keep one"),
        ("surfaces: {white: a}", "both white and pial"),
        ("surfaces: {two_banks: 0.2}", "two_banks"),
        ("rois: {a: {mask: a.nii, hemi: L}}", "taken whole"),
        ("tessels: {count: 1400}", "1212 or 1442"),
    ],
)
def test_settings_that_contradict_themselves_are_refused(survey, config, message):
    with pytest.raises(InputError, match=message):
        survey(config)


def test_a_freesurfer_folder_of_fmriprep_follows_its_transform_to_the_t1w(tmp_path):
    bids, config = make_study(tmp_path, "", subjects=["01"], surfaces=False)
    config.write_text("preprocess: {source: fmriprep}")
    top = bids / "derivatives/fmriprep"
    write_freesurfer(top / "sourcedata/freesurfer/sub-01")
    (top / "dataset_description.json").write_text('{"GeneratedBy": [{"Name": "fMRIPrep"}]}')
    for folder in ("anat", "func"):
        (top / "sub-01" / folder).mkdir(parents=True)
    for bold in bids.glob("sub-01/func/*.nii"):
        name = bold.name.replace("bold", "space-T1w_desc-preproc_bold")
        (top / "sub-01/func" / name).write_bytes(bold.read_bytes())
    # The transform that brings images from T1w to fsnative takes points the other way.
    wanted = top / "sub-01/anat/sub-01_from-T1w_to-fsnative_mode-image_xfm.txt"
    for path in (wanted, wanted.with_name("sub-01_from-fsnative_to-T1w_mode-image_xfm.txt")):
        path.write_text("#Insight Transform File V1.0\n")
    study, _ = survey_study(Request("bids", {"bids": bids}, config), load_settings(config))
    assert study.problems == []
    assert study.manifests["01"]["surface"]["sources"]["R"]["moves"] == [wanted]


@pytest.mark.parametrize(
    ("config", "problem"),
    [
        ("searchlight: {rsa: true}", "searchlight.rsa has no model"),
        ("searchlight: {pcm: true}", "searchlight.pcm has no fixed model"),
        (
            "searchlight: {pcm: true}\npcm: {run_effect: random, models: {a: {sequence: true}}, "
            "conditions: [12, 23]}",
            "cannot fit random run effects",
        ),
    ],
)
def test_models_that_cannot_be_mapped_are_a_problem(pair, config, problem):
    (found,) = pair(config)[0].problems
    assert problem in found


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Surveys two subjects without surfaces; the second has a T1w that was never fetched."""
    bids, config = make_study(tmp_path_factory.mktemp("pair"), "", surfaces=False)
    for subject in ("01", "02"):
        (bids / f"sub-{subject}/anat").mkdir()
    nib.save(nib.Nifti1Image(np.ones(SHAPE), AFFINE), bids / "sub-01/anat/sub-01_T1w.nii")
    (bids / "sub-02/anat/sub-02_T1w.nii").touch()

    def run(text):
        config.write_text("preprocess: {source: none}\n" + text)
        return survey_study(Request("bids", {"bids": bids}, config), load_settings(config))

    return run


@pytest.mark.parametrize(
    ("config", "mapped", "warned"),
    [
        ("", ["01"], True),
        ("maps: {normalise: false}", ["01", "02"], False),
        ("searchlight: {enabled: false}", [], False),
    ],
)
def test_a_subject_without_a_way_to_mni_space_is_left_out_of_volume_maps(
    pair, config, mapped, warned
):
    study, warnings = pair(config)
    assert study.problems == []
    assert study.found["surface"]["in_volume"] == {"keys": mapped}
    assert ["leave out sub-02" in w for w in warnings if "maps.normalise" in w] == [True] * warned
