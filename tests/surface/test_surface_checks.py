import pytest
from surface_study import make_study, write_freesurfer

from repflow.errors import InputError
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io import atlases
from repflow.io.surfaces import write_mesh
from repflow.settings import load_settings

GIFTI = "surfaces: {white: '{hemi}.white.gii', pial: '{hemi}.pial.gii'}\n"


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """Surveys one subject with a FreeSurfer folder, and left GIFTI files, under a config."""
    folder = tmp_path_factory.mktemp("checks")
    bids, config = make_study(folder, "", subjects=["01"])
    for name in ("white", "pial"):
        write_mesh(folder / f"L.{name}.gii", atlases.fsaverage5("L", name), "L")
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
