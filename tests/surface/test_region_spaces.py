"""Regions as people define them, and masks and surfaces that are not what they seem."""

import warnings
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from surface_study import AFFINE, CENTRES, KNOB, SHAPE, make_study, write_fmriprep, write_freesurfer

from repflow.analyses.regions import partial_regions, region_shares, voxels_of_regions
from repflow.errors import InputWarning, collected_warnings
from repflow.inputs.spaces import foreign_space
from repflow.inputs.study import survey_study
from repflow.inputs.survey import Request
from repflow.io import atlases, reconstructions
from repflow.io.bids import Dataset
from repflow.io.hemispheres import Hemisphere
from repflow.io.images import Image, read_volume
from repflow.io.masks import is_graded, region_voxels, stated_space
from repflow.io.region_shapes import load_regions, read_placement
from repflow.io.surfaces import read_mesh, write_labels, write_mesh
from repflow.resources import mni152_file
from repflow.settings import load_settings
from repflow.surface.template import sample_volumes, voxel_centres
from repflow.workflow.folder import describe_folder

SHIFT = np.array([10.0, -5, 5])
GRID = Image(np.ones(SHAPE), AFFINE)


def save(path, data, affine=AFFINE, code="aligned"):
    image = nib.Nifti1Image(np.asarray(data, np.float32), affine)
    image.set_sform(affine, code)
    nib.save(image, path)
    return path


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Surveys a subject whose T1w space, in fMRIPrep's output, lies `SHIFT` from MNI space."""
    folder = tmp_path_factory.mktemp("spaces")
    bids, config = make_study(folder, "", subjects=["01"], surfaces=False)
    write_freesurfer(folder / "freesurfer/sub-01")
    affine = from_matvec(np.eye(3), KNOB - 20)
    labels = np.digitize(-np.linalg.norm(np.indices((41, 41, 41)) - 20, axis=0), [-15, -9])
    for name, code in {"plain": "aligned", "coded": "mni", "tlrc": "talairach"}.items():
        save(folder / f"{name}.nii", labels, affine, code)
    save(folder / "space-MNI152NLin6Asym_dseg.nii", labels, affine)
    save(folder / "sub-01_space-T1w_desc-fromMNI_mask.nii", labels, affine, "mni")
    save(folder / "copied.nii", np.ones(SHAPE), AFFINE, "mni")
    (folder / "space-MNI152NLin6Asym_dseg.tsv").write_text("index\tname\n1\tshell\n2\tcore\n")

    def survey(text, source="fmriprep", linked=True):
        transform = write_fmriprep(bids, SHIFT)
        if not linked:
            transform.unlink()
        config.write_text(f"preprocess: {{source: {source}}}\n{text}")
        found, said = survey_study(Request("bids", {"bids": bids}, config), load_settings(config))
        return SimpleNamespace(
            problems=found.problems,
            said=[message for message in said if ".nii" in message or "parcels" in message],
            settings=found.settings,
            **found.manifests["01"].get("surface", {}),
        )

    survey.folder = folder
    return survey


@pytest.fixture(scope="module")
def placement(study):
    return read_placement(study("").to_mni)


def cut(found, placement, hemispheres=None):
    hemispheres = hemispheres or {}
    cortices = {hemi: own.cortex for hemi, own in hemispheres.items()}
    regions = load_regions(found.regions, hemispheres)
    return voxels_of_regions(found.settings.surfaces, regions, GRID, cortices, placement)


def within(centre, mm):
    return np.flatnonzero(np.linalg.norm(CENTRES - centre, axis=-1) <= mm).tolist()


def test_a_sphere_and_a_mask_in_mni_space_follow_the_transform(study, placement):
    found = study(
        "rois:\n  spot: {centre: [-37, -21, 58], radius: 12}\n"
        "  here: {centre: [-37, -21, 58], radius: 12, space: native}\n"
        "  ball: {mask: plain.nii, values: 2, space: mni}\n"
        "  areas: {atlas: space-MNI152NLin6Asym_dseg.nii, space: MNI}"
    )
    assert found.problems == found.said == []
    voxels = cut(found, placement).voxels
    assert list(voxels) == ["spot", "here", "ball", "areas_shell", "areas_core"]
    assert voxels["spot"].tolist() == within(KNOB + SHIFT, 12) != within(KNOB, 12)
    assert voxels["here"].tolist() == within(KNOB, 12)
    assert {*within(KNOB + SHIFT, 8)} <= {*voxels["ball"]} <= {*within(KNOB + SHIFT, 10)}
    assert voxels["areas_core"].tolist() == voxels["ball"].tolist()


@pytest.mark.parametrize("name", ["coded.nii", "space-MNI152NLin6Asym_dseg.nii"])
def test_a_mask_that_says_it_is_in_mni_space_is_warped_or_refused(study, name):
    config = f"rois: {{a: {{mask: {name}, values: 2}}}}"
    found = study(config)
    assert found.regions[0]["parts"]["L"]["space"] == "MNI"
    assert ["is warped to them" in message for message in found.said] == [True]
    (problem,) = study(config, linked=False).problems
    assert name in problem and "subject's own space" in problem
    unsure = study(config, source="none")
    assert unsure.regions[0]["parts"]["L"]["space"] == "native"
    assert ["maps.normalise" in message for message in unsure.said] == [True]
    told = study(config + "\nmaps: {normalise: false}", source="none")
    assert told.problems == told.said == [] and told.to_mni == {}
    assert "in MNI space" in study(f"glm: {{mask: {name}}}").problems[0]


@pytest.mark.parametrize(
    "entry",
    [
        "{mask: plain.nii}",
        "{mask: copied.nii}",
        "{mask: sub-01_space-T1w_desc-fromMNI_mask.nii}",
        "{mask: coded.nii, space: native}",
    ],
)
def test_a_mask_in_the_subjects_space_draws_no_word(study, entry):
    found = study(f"rois: {{a: {entry}}}", linked=False)
    assert found.problems == found.said == []


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ("{mask: tlrc.nii}", "is in Talairach space by its header"),
        ("{centre: [0, 0, 0], radius: 5}", "no T1w image or transform"),
        ("{atlas: glaser}", "Did you mean 'glasser'"),
        ("{atlas: plain.nii, names: [3]}", "has no area '3'"),
        ("{mask: plain.nii, threshold: 2}", "no voxel above its threshold"),
    ],
)
def test_a_region_that_cannot_reach_the_runs_is_a_problem(study, entry, problem):
    (found,) = study(f"rois: {{a: {entry}}}", linked=False).problems
    assert problem in found


@pytest.mark.parametrize("code", ["aligned", "mni"])
def test_a_mask_that_was_warped_from_mni_space_is_not_warped_again(study, code):
    save(study.folder / "V1_mni2func.nii", np.ones(SHAPE), AFFINE, code)
    found = study("rois: {a: {mask: V1_mni2func.nii}}")
    assert found.regions[0]["parts"]["L"]["space"] == "native"
    assert ["is taken as it is" in message for message in found.said] == [True]


@pytest.mark.parametrize("space", ["MNIColin27", "MNIPediatricAsym"])
def test_a_mask_may_be_in_another_template_if_the_runs_are(tmp_path, space):
    survey = SimpleNamespace(found={"preprocess": {"space": space}}, runs=[])
    for name, is_foreign in {f"space-{space}": 0, "a": 0, "space-MNI152NLin6Asym": 1}.items():
        path = save(tmp_path / f"{name}_mask.nii", np.ones((3, 3, 3)), code="mni")
        assert bool(foreign_space(survey, path)) == is_foreign


def test_a_lookup_table_that_counts_from_zero_is_refused(study):
    save(study.folder / "parcels.nii", 1 + np.indices(SHAPE)[0] % 2)
    table, config = study.folder / "parcels.tsv", "rois: {a: {atlas: parcels.nii, names: [b c]}}"
    table.write_text("index\tname\n0\tbackground\n1\ta\n2\tb\xa0c\n", encoding="utf-8")
    assert study(config).problems == []
    table.write_text("index\tname\n0\ta\n1\tb c\n")
    (problem,) = study(config).problems
    assert "parcels.tsv" in problem and "Add 1" in problem


def test_the_usual_grids_of_mni_space_are_known(tmp_path):
    fsl = from_matvec(np.diag([-2.0, 2, 2]), [90, -126, -72])
    assert stated_space(save(tmp_path / "a.nii", np.ones((91, 109, 91)), fsl))[0] == "MNI"
    assert stated_space(save(tmp_path / "insomnia.nii", np.ones((91, 109, 90)), fsl)) is None


def test_an_atlas_gives_each_parcel_on_the_surface_and_in_the_volume(study, placement):
    config = "rois: {p: {atlas: Glasser, names: [4, 3b]}, y: {atlas: yeo, hemi: R}}"
    files = study.folder / "freesurfer/sub-01/surf"
    hemispheres = {
        hemi: Hemisphere.read(hemi, {n: files / f"{fs}.{n}" for n in ("white", "pial")})
        for hemi, fs in {"L": "lh", "R": "rh"}.items()
    }
    areas = {"Unknown": ~atlases.cortical_vertices("L"), "motor": atlases.glasser("L")["4"]}
    write_labels(study.folder / "own.label.gii", areas, atlases.FS_LR_VERTICES, "L")
    more = ", f: {atlas: own.label.gii, hemi: L}, one: {names: 4, hemi: L}}"
    found = study(config[:-1] + more + "\nsurfaces: {freesurfer: freesurfer}")
    with collected_warnings():  # the slab misses much of most networks
        surface = cut(found, None, hemispheres).voxels
        in_volume = study(config)
        volume = cut(in_volume, placement).voxels
    assert list(surface)[:5] == ["p_4_L", "p_3b_L", "p_4_R", "p_3b_R", "y_Visual_R"]
    assert [name for name in surface if name[0] == "f"] == ["f_motor_L"]
    assert surface["p_4_L"].tolist() == surface["one"].tolist() == surface["f_motor_L"].tolist()
    assert ["Without surfaces" in message for message in in_volume.said] == [True, True]
    for name in ("p_4_L", "p_3b_R", "y_Somatomotor_R"):
        first, second = (CENTRES.reshape(-1, 3)[own[name]].mean(0) for own in (surface, volume))
        assert np.linalg.norm(second - SHIFT - first) < 6
    assert atlases.areas_near([[-10, -95, 0], [0, -60, -40]]) == ["left V1", None]


def test_a_region_mostly_beyond_the_slab_says_so(study):
    # The slab begins at z = 19.5, so it has a cap of 10 mm: 5/32 of this sphere.
    found = study(
        "rois: {low: {centre: [0, 0, 9.5], radius: 20, space: native}, "
        "top: {centre: [0, 0, 50], radius: 20, space: native}}"
    )
    with pytest.warns(InputWarning, match=r"less than half of low \(1\d%\)\.$"):
        table = cut(found, None).table
    assert table.coverage.tolist() == [1, 1]
    assert table.kept.tolist() == pytest.approx([5 / 32, 1], abs=0.03)
    assert partial_regions(table) == {"low"}
    assert partial_regions(pd.concat([table, *[table.assign(kept=0.9)] * 3])) == set()


def test_a_sphere_lies_on_the_vertices_within_it(study, placement):
    hemisphere = Hemisphere("L", atlases.fs_lr_cortex("L"))
    regions = load_regions(study("rois: {a: {centre: [-37, -21, 58], radius: 12}}").regions, {})
    share = region_shares([(hemisphere, regions, placement)])["a"]
    away = np.linalg.norm(hemisphere.cortex.midthickness.vertices - KNOB - SHIFT, axis=1)
    assert share[away < 11].min() == 1 and share[away > 13].max() == 0


def test_a_bent_warp_is_inverted_and_maps_keep_their_holes(tmp_path):
    def bend(points):
        return 0.9 * points + 6 * np.sin(points[:, [1, 2, 0]] / 12) + SHIFT

    shape, affine = (41, 41, 41), from_matvec(2 * np.eye(3), [-40] * 3)
    positions = bend(voxel_centres(shape, affine)).reshape(*shape, 3)
    placement = read_placement({"warp": save(tmp_path / "warp.nii", positions, affine)})
    points = np.random.default_rng(0).uniform(-35, 35, (500, 3))
    np.testing.assert_allclose(placement.to_subject(points), bend(points), atol=0.05)
    np.testing.assert_allclose(placement.to_template(bend(points)), points, atol=0.15)
    ramp = voxel_centres(shape, affine)[:, 0].reshape(*shape, 1)
    ramp[:, :20] = np.nan
    (values,) = sample_volumes(ramp, affine, points)
    np.testing.assert_allclose(values, np.where(points[:, 1] < -1, np.nan, points[:, 0]), atol=1e-4)


def soft_masks():
    far = np.linalg.norm(np.indices((15, 15, 15)) - 7, axis=0)
    box = np.zeros((15, 15, 15))
    box[5:10, 5:10, 5:10] = 1
    chance = 1 / (1 + (far / 3.1) ** 4)
    return box, far < 3.1, chance, ndimage.shift(box, 0.2)


def test_a_mask_that_fades_out_is_cut_at_half_and_named(tmp_path):
    box, ball, chance, shifted = soft_masks()
    faint = [box + 1e-16, shifted, ndimage.shift(box, 0.2, order=1)]
    graded = [chance, np.rint(100 * chance), np.rint(255 * chance), chance * (chance > 0.2)]
    for data, right in [(each, box > 0) for each in faint] + [(each, ball) for each in graded]:
        with pytest.warns(InputWarning, match="m.nii is not binary"):
            assert np.array_equal(region_voxels(tmp_path / "m.nii", Image(data, AFFINE)), right)
    with pytest.warns(InputWarning, match="not whole numbers"):
        region_voxels(tmp_path / "m.nii", Image(7 * shifted, AFFINE), [7])
    grey = read_volume(mni152_file("gm")).data[::3, ::3, ::3]
    assert is_graded(tmp_path / "m.nii", Image(np.rint(100 * grey / grey.max()), AFFINE))


def test_labels_and_thresholded_maps_are_masks_as_they_are(tmp_path):
    box, _, chance, _ = soft_masks()
    shape, affine = atlases.mni_grid(4)
    parcels = atlases.atlas_in_volume("glasser")[0].at(voxel_centres(shape, affine)).reshape(shape)
    t_map = np.where(chance > 0.3, 11 * chance, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for data in (box, 255 * box, 0.3 * box, parcels, t_map, np.where(box, 1, np.nan)):
            found = region_voxels(tmp_path / "m.nii", Image(data, AFFINE))
            assert np.array_equal(found, data > 0)
        found = region_voxels(tmp_path / "m.nii", Image(chance, AFFINE), threshold=0.1)
    assert np.array_equal(found, chance > 0.1)


@pytest.mark.parametrize(
    ("spaces", "recorded", "moved", "warned"),
    [
        ((0, 1), SHIFT, True, False),  # mris_convert
        ((0, 1), None, True, False),
        ((1, 0), SHIFT, False, False),  # with --to-scanner
        ((3, 3), SHIFT, False, False),  # moved by Workbench
        ((0, 1), 0 * SHIFT, False, False),  # moved by fMRIPrep
        ((0, 3), SHIFT, False, True),
        ((0, 0), None, False, False),
    ],
)
def test_a_gifti_surface_goes_where_its_file_says(tmp_path, spaces, recorded, moved, warned):
    points, matrix = np.eye(3, dtype="f4"), from_matvec(np.eye(3), SHIFT)
    meta = {} if recorded is None else {f"VolGeomC_{'RAS'[i]}": str(recorded[i]) for i in range(3)}
    system, array = nib.gifti.GiftiCoordSystem(*spaces, matrix), nib.gifti.GiftiDataArray
    arrays = [
        array(points, "pointset", meta=meta, coordsys=system),
        array(np.array([[0, 1, 2]], "i4"), "triangle"),
    ]
    nib.save(nib.GiftiImage(darrays=arrays), tmp_path / "white.gii")
    with collected_warnings() as said:
        found = read_mesh(tmp_path / "white.gii").vertices
    np.testing.assert_allclose(found, apply_affine(matrix, points) if moved else points)
    assert ["offset of (10.0, -5.0, 5.0) mm" in message for message in said] == [True] * warned


def write_gifti_surfaces(folder, stem):
    for name in ("white", "pial"):
        write_mesh(folder / f"{stem}_hemi-L_{name}.surf.gii", atlases.fsaverage5("L", name), "L")


def test_our_own_output_is_never_taken_for_surfaces(tmp_path):
    write_freesurfer(tmp_path / "derivatives/freesurfer/sub-01")
    write_gifti_surfaces(tmp_path / "derivatives/results/sub-01/anat", "sub-01")
    describe_folder(tmp_path / "derivatives/results", {})
    assert reconstructions.find_surfaces(Dataset(tmp_path), "01")["L"]["white"].name == "lh.white"


@pytest.mark.parametrize("place", ["fmriprep/sourcedata/freesurfer", "freesurfer"])
def test_gifti_surfaces_get_the_sphere_of_their_session_from_freesurfer(tmp_path, place):
    top = tmp_path / "elsewhere/fmriprep"
    for name in ("ses-1", "ses-2"):
        write_gifti_surfaces(top / f"sub-01/{name}/anat", f"sub-01_{name}")
        write_freesurfer(top.parent / place / f"sub-01_{name}")
    found = reconstructions.find_surfaces(Dataset(tmp_path), "01", top, "2")["L"]
    assert found["white"].name == "sub-01_ses-2_hemi-L_white.surf.gii"
    assert found["sphere"] == top.parent / place / "sub-01_ses-2/surf/lh.sphere.reg"
    other = atlases.fsaverage5("L", "sphere")
    nib.freesurfer.write_geometry(found["sphere"], other.vertices, other.faces[1:])
    assert "sphere" not in reconstructions.find_surfaces(Dataset(tmp_path), "01", top, "2")["L"]
