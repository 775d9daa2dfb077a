import shutil
import subprocess

import nibabel as nib
import numpy as np
import pytest
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra

from repflow.io import atlases
from repflow.io.surfaces import read_cortex, read_labels, write_maps, write_mesh
from repflow.surface.geodesic import geodesic_graph
from repflow.surface.mesh import Cortex
from repflow.surface.overlap import fit_to_mask
from repflow.surface.regions import set_apart
from repflow.surface.spheres import resample
from repflow.surface.voxels import map_volume, vertex_voxels


@pytest.fixture
def workbench(tmp_path):
    """Runs a command of Connectome Workbench that ends in its output, and returns that map."""
    if not shutil.which("wb_command"):
        pytest.skip("needs Connectome Workbench")

    def run(*words, after=()):
        output = tmp_path / "workbench.func.gii"
        subprocess.run(["wb_command", *words, output, *after], check=True, capture_output=True)
        return nib.load(output).darrays[0].data

    return run


def test_mapping_agrees_with_workbench(mdtb, reference, workbench, tmp_path):
    cortex, _, affine = mdtb
    path = reference / "data/anatomy/mdtb/sub-02_contrast-motorSequence.nii.gz"
    ours, at_depths = map_volume(cortex, nib.load(path).get_fdata(), affine), []
    surfaces = [tmp_path / f"{index}.surf.gii" for index in range(6)]
    for surface, depth in zip(surfaces, np.linspace(0, 1, 6), strict=True):
        write_mesh(surface, cortex.at_depth(depth), "L")
        at_depths.append(
            workbench("-volume-to-surface-mapping", path, surface, after=["-enclosing"])
        )
    theirs = np.ma.masked_invalid(at_depths).mean(axis=0).filled(np.nan)
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_resampling_agrees_with_workbench(workbench, tmp_path):
    source, target = atlases.fsaverage5("R", "sphere"), atlases.common_sphere("R")
    values = np.random.default_rng(0).normal(size=len(source))
    files = [tmp_path / name for name in ("values.func.gii", "from.surf.gii", "to.surf.gii")]
    write_maps(files[0], {"noise": values}, "R")
    write_mesh(files[1], source, "R")
    write_mesh(files[2], target, "R")
    theirs = workbench("-metric-resample", *files, "BARYCENTRIC")
    assert resample(values, source, target) == pytest.approx(theirs, abs=1e-3)


def test_signal_in_s1_does_not_cross_the_central_sulcus(mdtb, reference):
    cortex, mask, affine = mdtb
    areas = read_labels(reference / "data/atlases/ROI.32k.L.label.gii")[1]
    planted = np.zeros(mask.shape)
    for depth in np.linspace(0, 1, 6):
        points = cortex.at_depth(depth).vertices[areas["S1"]]
        planted[*np.rint(nib.affines.apply_affine(np.linalg.inv(affine), points)).astype(int).T] = 1
    from_s1 = dijkstra(geodesic_graph(cortex.midthickness), indices=areas["S1"], min_only=True)

    def farthest_leak(two_banks):
        leak = map_volume(cortex, planted, affine, two_banks)[areas["M1"]] > 0
        return from_s1[areas["M1"]][leak].max()

    # The two areas meet at the fundus, where a voxel holds both without touching two banks.
    assert farthest_leak(1) < np.linalg.norm(affine[:3, :3]) < 10 < farthest_leak(None)
    lines = vertex_voxels(cortex, mask, affine, two_banks=1, depths=6)
    voxels = {name: lines.voxels_of(areas[name]) for name in ("M1", "S1")}
    m1 = set_apart(voxels, [("M1", "S1")])["M1"]
    assert len(m1) > 150
    assert not planted[mask][m1].any()


@pytest.mark.parametrize("share", [0.5, 0.9, 1])
def test_two_banks_equal_a_slow_loop(mdtb, share):
    cortex, mask, affine = mdtb
    before = vertex_voxels(cortex, mask, affine)
    after, adjacent = vertex_voxels(cortex, mask, affine, share), cortex.midthickness.adjacency()
    assert np.array_equal(before.covered, after.covered)
    split = 0
    for voxel in before.voxels_of(before.covered)[::100]:
        counts = (before.samples == voxel).sum(axis=1)
        touching = np.flatnonzero(counts)
        groups, group = connected_components(adjacent[touching][:, touching])
        weights = np.bincount(group, counts[touching]) / counts.sum()
        kept = touching if groups == 1 else touching[weights[group] > share]
        assert np.flatnonzero((after.samples == voxel).any(axis=1)).tolist() == kept.tolist()
        split += groups > 1
    assert split > 10


def test_a_slab_gives_values_on_its_own_vertices_and_nan_elsewhere(sheet):
    cortex, affine = sheet(8), np.diag([-1.0, 1, 1, 1])
    affine[0, 3] = 4  # x runs backward, from 4 to 2
    i, j, k = np.indices((3, 8, 3))
    volume = np.where(k == 2, np.nan, 10.0 * (4 - i) + j)
    x, y, _ = cortex.white.T
    expected = np.where((x >= 2) & (x <= 4), 10 * x + y, np.nan)
    maps = map_volume(cortex, np.stack([volume, -volume], axis=3), affine)
    np.testing.assert_allclose(maps, [expected, -expected])


@pytest.fixture(scope="module")
def masks(mdtb, reference):
    """Both hemispheres, and masks that all fit them."""
    left, mask, affine = mdtb
    folder = reference / "data/anatomy/mdtb"
    right = read_cortex(*(folder / f"sub-02_hemi-R_{s}.32k.surf.gii" for s in ("white", "pial")))
    i, j, k = np.indices(mask.shape)

    def cut(part, low, high):
        return part[:, :, low:high], affine @ nib.affines.from_matvec(np.eye(3), [0, 0, low])

    return [left, right], {
        "whole": (mask, affine),
        "slab": cut(mask, 30, 48),
        "slab with scalp": cut(ndimage.binary_dilation(mask, iterations=5), 30, 48),
        "dropouts": (ndimage.binary_erosion(mask, iterations=2), affine),
        "one side": (mask & (i > 42), affine),
        "front": (mask & (j > 50), affine),
        "patch in a slab": cut((abs(i - 30) < 5) & (abs(j - 40) < 5) & (k > 30), 31, 36),
    }


def test_partial_coverage_is_not_taken_for_another_space(masks):
    cortices, grids = masks
    assert [name for name in grids if fit_to_mask(cortices, *grids[name]).misplaced] == []


@pytest.mark.parametrize("name", ["whole", "slab", "dropouts"])
def test_a_lost_centre_offset_is_found(masks, name):
    cortices, grids = masks
    offset = np.array([2, -18, 15])
    fit = fit_to_mask(
        [Cortex(c.white + offset, c.pial + offset, c.faces) for c in cortices], *grids[name]
    )
    assert fit.misplaced
    assert fit.shift == pytest.approx(-offset, abs=4)
