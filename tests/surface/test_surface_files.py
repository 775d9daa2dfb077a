import os

import nibabel as nib
import numpy as np
import pytest
from surface_study import write_freesurfer

from repflow.errors import InputError
from repflow.io import atlases, reconstructions, surfaces
from repflow.io.bids import Dataset
from repflow.io.hemispheres import Hemisphere
from repflow.io.regions import read_regions, write_regions
from repflow.surface.mesh import Cortex, Mesh

NAMES = ["135", "01", "NA", "left/ä <b>$x$"]


def dice(first, second):
    return 2 * np.sum(first & second) / (first.sum() + second.sum())


@pytest.mark.parametrize("axes", ["LIA", "RAS", "oblique"])
def test_freesurfer_surfaces_reach_the_world_space_of_their_volume(tmp_path, axes):
    directions = {
        "LIA": np.array([[-1, 0, 0], [0, 0, 1], [0, -1, 0]]),
        "RAS": np.eye(3),
        "oblique": np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0],
    }[axes]
    affine = nib.affines.from_matvec(0.8 * directions, [90, -100, 70])
    header = nib.MGHImage(np.zeros((20, 30, 40), np.uint8), affine).header
    volume = {"head": [2, 0, 20], "valid": "1", "filename": "orig.mgz", "cras": header["Pxyz_c"]}
    volume |= {"volume": [20, 30, 40], "voxelsize": [0.8] * 3}
    volume |= dict(zip(("xras", "yras", "zras"), header["Mdc"], strict=True))
    mesh = atlases.fsaverage5("L", "white")
    nib.freesurfer.write_geometry(tmp_path / "lh.white", mesh.vertices, mesh.faces, "", volume)
    to_world = header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr())
    found = surfaces.read_mesh(tmp_path / "lh.white").vertices
    np.testing.assert_allclose(found, nib.affines.apply_affine(to_world, mesh.vertices), atol=1e-3)


def test_bad_surface_files_are_named(tmp_path):
    white, good = atlases.fsaverage5("L", "white"), tmp_path / "good.surf.gii"
    surfaces.write_mesh(good, white, "L")
    surfaces.write_maps(tmp_path / "map.gii", {"a": np.zeros(9)}, "L")
    surfaces.write_mesh(tmp_path / "far.gii", Mesh(white.vertices + 20, white.faces), "L")
    surfaces.write_mesh(tmp_path / "other.gii", atlases.fs_lr("L", "pial"), "L")
    surfaces.write_mesh(tmp_path / "right.gii", white, "R")
    surfaces.write_mesh(tmp_path / "nan.gii", Mesh(white.vertices * np.nan, white.faces), "L")
    (tmp_path / "cut.gii").write_bytes(good.read_bytes()[:5000])
    (tmp_path / "page.gii").write_text("<html></html>")
    (tmp_path / "notes.txt").write_text("vertices")
    nib.freesurfer.write_geometry(tmp_path / "lh.pial", white.vertices, white.faces)
    (tmp_path / "rh.pial").write_bytes((tmp_path / "lh.pial").read_bytes()[:5000])
    causes = {"far.gii": "mm apart", "other.gii": "not the same mesh", "right.gii": "CortexRight"}
    causes |= {"lh.pial": "position is unknown", "absent.gii": "does not exist"}
    for name in [*causes, "map.gii", "nan.gii", "cut.gii", "page.gii", "notes.txt", "rh.pial"]:
        with pytest.raises(InputError, match=f"{name}.*{causes.get(name, 'not a surface')}"):
            surfaces.read_cortex(good, tmp_path / name, "L")


def test_names_stay_text_in_maps_labels_and_regions(tmp_path):
    areas = {name: np.arange(9) // 2 == index for index, name in enumerate(NAMES)}
    vertices = {name: np.flatnonzero(area) for name, area in areas.items()}
    surfaces.write_maps(tmp_path / "a.func.gii", areas, "L")
    surfaces.write_labels(tmp_path / "a.label.gii", areas, 9, "L")
    write_regions(tmp_path / "a.npz", vertices)
    write_regions(tmp_path / "none.npz", {})
    np.testing.assert_equal(surfaces.read_maps(tmp_path / "a.func.gii"), areas)
    np.testing.assert_equal(surfaces.read_labels(tmp_path / "a.label.gii"), (9, vertices))
    np.testing.assert_equal(read_regions(tmp_path / "a.npz"), vertices)
    assert read_regions(tmp_path / "none.npz") == {}


@pytest.fixture(scope="module")
def native(tmp_path_factory):
    """fsaverage5 with one more vertex and the rest reversed: a mesh only its sphere explains."""
    white, pial, sphere = (atlases.fsaverage5("L", name) for name in ("white", "pial", "sphere"))
    order, faces = np.r_[10241:-1:-1, 0], 10241 - white.faces
    path = tmp_path_factory.mktemp("native") / "sphere.surf.gii"
    surfaces.write_mesh(path, Mesh(sphere.vertices[order], faces), "L")
    return Hemisphere("L", Cortex(white.vertices[order], pial.vertices[order], faces), path), order


def test_labels_of_every_kind_land_on_the_same_vertices(native, tmp_path):
    hemisphere, order = native
    top = atlases.fsaverage5("L", "white").vertices[:, 2] > 60
    own = top[order]
    surfaces.write_labels(tmp_path / "template.label.gii", {"top": top, "rest": ~top}, 10242, "L")
    surfaces.write_maps(tmp_path / "p.func.gii", {"top": 0.3 * top, "rest": 0.28 + 0 * top}, "L")
    colours = np.array([[1, 2, 3, 0], [9, 8, 7, 0]])
    nib.freesurfer.write_annot(tmp_path / "lh.my.annot", own.astype(int), colours, ["rest", "top"])
    rows = "".join(f"{vertex} 0 0 0 0\r\n" for vertex in np.flatnonzero(own))
    (tmp_path / "lh.hand.label").write_text(f"#!ascii label\r\n{own.sum()}\r\n{rows}")
    for roi in (
        {"labels": tmp_path / "template.label.gii"},
        {"labels": tmp_path / "lh.my.annot", "names": ["top"]},
        {"labels": tmp_path / "lh.hand.label"},
        {"probabilities": tmp_path / "p.func.gii", "threshold": 0.25},
    ):
        assert np.array_equal(hemisphere.region("top", roi), own), roi
    near = {"vertex": int(top.argmax()), "mm": 0.1, "shape": "disc"}
    landmark = hemisphere.region("top", {"labels": tmp_path / "template.label.gii", "near": near})
    assert order[landmark].tolist() == [top.argmax()]


def test_regions_that_cannot_be_placed_are_refused(native, tmp_path):
    hemisphere, labels = native[0], tmp_path / "a.label.gii"
    surfaces.write_labels(labels, {"M1": np.ones(99, bool)}, 99, "L")
    surfaces.write_maps(tmp_path / "p.func.gii", {"x": np.full(10242, 80)}, "L")
    for roi, message in (
        ({"labels": labels}, "has 99 vertices"),
        ({"labels": labels, "names": ["m1"]}, "Did you mean 'M1'"),
        ({"names": ["pmd"]}, "Did you mean 'PMd'"),
        ({"names": ["M1"], "near": {"vertex": 40000}}, "vertices 0 to 32491"),
        ({"probabilities": tmp_path / "p.func.gii", "threshold": 0.25}, "from 0 to 1"),
    ):
        with pytest.raises(InputError, match=message):
            hemisphere.check_region("x", roi)
    with pytest.raises(InputError, match=r"not registered.*surfaces\.sphere"):
        Hemisphere("L", hemisphere.cortex).check_region("M1", {})


@pytest.mark.parametrize("hemi", "LR")
def test_built_in_regions_agree_with_the_published_ones(reference, hemi):
    template = Hemisphere(hemi, atlases.fs_lr_cortex(hemi))
    size, published = surfaces.read_labels(reference / f"data/atlases/ROI.32k.{hemi}.label.gii")
    least = {
        "M1": 0.85,
        "S1": 0.75,
        "PMd": 0.75,
        "PMv": 0.75,
        "SMA": 0.5,
        "SPLa": 0.5,
        "SPLp": 0.65,
    }
    regions = {name: template.region(name, {}) for name in least}
    for name, region in regions.items():
        assert dice(region, np.isin(np.arange(size), published[name])) > least[name], name
    assert np.sum([*regions.values()], axis=0).max() == 1


@pytest.mark.parametrize("hemi", "LR")
def test_the_common_sphere_lies_on_fsaverage_and_the_plain_one_is_caught(reference, hemi):
    folder = reference / "data/atlases"
    deformed = folder / f"fs_LR-deformed_to-fsaverage.{hemi}.sphere.32k_fs_LR.surf.gii"
    plain = folder / f"fs_LR.32k.{hemi}.sphere.surf.gii"
    offsets = atlases.common_sphere(hemi).vertices - atlases.common_sphere(hemi, deformed).vertices
    assert np.linalg.norm(offsets, axis=1).mean() < 2.1
    with pytest.raises(InputError, match="registered to fsaverage"):
        atlases.common_sphere(hemi, plain)
    files = (
        reference / f"data/anatomy/mdtb/sub-02_hemi-{hemi}_{s}.32k.surf.gii"
        for s in ("white", "pial")
    )
    cortex = surfaces.read_cortex(*files)
    right, wrong = (
        Hemisphere(hemi, cortex, path).registration_error() for path in (deformed, plain)
    )
    assert right < 6 < 13 < wrong


def test_surfaces_are_found_where_fmriprep_and_freesurfer_put_them(tmp_path):
    def find():
        return reconstructions.find_surfaces(Dataset(tmp_path), "01").get("L")

    assert find() is None
    fmriprep = tmp_path / "derivatives/fmriprep"
    surf = fmriprep / "sourcedata/freesurfer/sub-01_ses-1/surf"
    write_freesurfer(surf.parent)
    (surf / "lh.pial").rename(surf / "lh.pial.T1")
    assert find() == {
        "white": surf / "lh.white",
        "pial": surf / "lh.pial.T1",
        "sphere": surf / "lh.sphere.reg",
    }
    (anat := fmriprep / "sub-01/ses-1/anat").mkdir(parents=True)
    wanted = {"white": "smoothwm", "pial": "pial", "sphere": "desc-reg_sphere"}
    for ending in (
        *wanted.values(),
        "sphere",
        "space-fsLR_desc-reg_sphere",
        "space-fsLR_den-32k_white",
    ):
        (anat / f"sub-01_ses-1_hemi-L_{ending}.surf.gii").touch()
    assert find() == {k: anat / f"sub-01_ses-1_hemi-L_{end}.surf.gii" for k, end in wanted.items()}
    (anat / "sub-01_ses-1_run-2_hemi-L_pial.surf.gii").touch()
    with pytest.raises(InputError, match="same surface"):
        find()


def test_the_command_line_of_recon_all(tmp_path, monkeypatch):
    stand_in, t1w = tmp_path / "bin/recon-all", tmp_path / "my {data}/sub-01_T1w.nii.gz"
    for path in (stand_in, t1w):
        path.parent.mkdir()
    t1w.write_text("image")
    stand_in.write_text(
        '#!/bin/sh\nwords="$*"\nwhile [ $# -gt 0 ]; do\n'
        "  case $1 in -i) image=$2;; -sd) top=$2;; -subjid) id=$2;; esac; shift\ndone\n"
        'mkdir "$top/$id"; cp "$image" "$top/$id/input"; echo "$words" > "$top/$id/words"\n'
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", f"{stand_in.parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "out put/freesurfer/sub-01"
    reconstructions.run_recon_all(t1w, folder, threads=3)
    assert (folder / "input").read_text() == "image"
    words = (folder / "words").read_text()
    assert all(part in words for part in ("-all ", "-openmp 3", "-subjid sub-01"))
    t1w.write_text("another image")
    with pytest.raises(InputError, match="was not made from"):
        reconstructions.run_recon_all(t1w, folder, threads=3)


@pytest.mark.parametrize("hemi", "LR")
def test_the_template_cortex_lies_on_the_mni152_group_surface(hemi):
    cortical = atlases.cortical_vertices(hemi)
    ours, group = (c(hemi).midthickness for c in (atlases.template_cortex, atlases.fs_lr_cortex))
    assert np.linalg.norm(ours.vertices - group.vertices, axis=1)[cortical].mean() < 5
