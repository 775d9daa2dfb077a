"""The figures of docs/surface.md that take too long for tests. Needs REPFLOW_REFERENCE."""

import os
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial import KDTree

from repflow.io import atlases
from repflow.io.anatomy import read_anatomy, read_mni152
from repflow.io.images import read_volume
from repflow.io.surfaces import read_cortex, read_maps
from repflow.preprocess.normalise import register_to_template
from repflow.surface.group import ALPHA, group_maps
from repflow.surface.mesh import HEMISPHERES, Cortex
from repflow.surface.neighbourhoods import surface_neighbourhoods
from repflow.surface.voxels import map_volume, vertex_voxels

ANATOMY = Path(os.environ["REPFLOW_REFERENCE"]) / "data/anatomy"
NULL_STUDIES = 10_000


def template_error() -> None:
    """Warped template surfaces against a subject's own, outside the medial wall."""
    warp, _ = register_to_template(read_anatomy(ANATOMY / "s1/sub-S1_T1w.nii.gz"), read_mni152())
    for hemi in HEMISPHERES:
        real = read_cortex(
            *(ANATOMY / f"s1/sub-S1_hemi-{hemi}_{s}.surf.gii" for s in ("white", "pial"))
        )
        template, cortical = atlases.template_cortex(hemi), atlases.cortical_vertices(hemi)
        warped = Cortex(
            warp.to_subject(template.white), warp.to_subject(template.pial), template.faces
        )
        for name in ("white", "pial"):
            mm = KDTree(getattr(real, name)).query(getattr(warped, name)[cortical])[0]
            print(
                f"{hemi} {name}: median {np.median(mm):.1f} mm, 95% {np.percentile(mm, 95):.1f} mm"
            )
        mask, affine = np.ones((128,) * 3, bool), np.diag([2.0, 2, 2, 1])
        affine[:3, 3] = real.white.mean(axis=0) - 128
        true = vertex_voxels(real, mask, affine).voxels_of(np.arange(len(real)))
        found = vertex_voxels(warped, mask, affine).voxels_of(cortical)
        shared = len(np.intersect1d(true, found))
        print(
            f"{hemi} 2 mm voxels: {shared / len(found):.0%} right, {shared / len(true):.0%} found"
        )


def against_ribbon_mapping() -> None:
    """Workbench's ribbon method also weighs the voxels beside each line, so it is smoother."""
    white, pial = (ANATOMY / f"mdtb/sub-02_hemi-L_{s}.32k.surf.gii" for s in ("white", "pial"))
    path = ANATOMY / "mdtb/sub-02_contrast-motorSequence.nii.gz"
    with TemporaryDirectory() as folder:
        output = Path(folder, "ribbon.func.gii")
        words = ["-volume-to-surface-mapping", path, white, output, "-ribbon-constrained"]
        subprocess.run(["wb_command", *words, white, pial], check=True, capture_output=True)
        (theirs,) = read_maps(output).values()
    image = read_volume(path)
    ours = map_volume(read_cortex(white, pial), image.data, image.affine)
    both = np.isfinite(ours + theirs)
    print(f"ribbon mapping: r = {np.corrcoef(ours[both], theirs[both])[0, 1]:.2f}")


def family_wise_error() -> None:
    """Null searchlight maps on real neighbourhoods: products of two runs' noise, some missing."""
    cortex = read_cortex(
        *(ANATOMY / f"mdtb/sub-02_hemi-L_{s}.32k.surf.gii" for s in ("white", "pial"))
    )
    mask = read_volume(ANATOMY / "mdtb/sub-02_mask.nii.gz")
    lines = vertex_voxels(cortex, mask.data > 0, mask.affine)
    lights = surface_neighbourhoods(cortex.midthickness, lines, 160).voxels[5000:5600]
    voxels, members = np.unique(lights, return_inverse=True)
    averaging = np.zeros((len(voxels), len(lights)), np.float32)
    averaging[members.reshape(lights.shape), np.arange(len(lights))[:, None]] = 1 / 160
    rng = np.random.default_rng(0)
    for subjects in (10, 20):
        errors = 0
        for _ in range(NULL_STUDIES):
            maps = rng.standard_normal((2, subjects, len(voxels)), np.float32).prod(0) @ averaging
            maps[:3, :100] = np.nan
            errors += group_maps({"L": maps}, permutations=1000)["L"].p_fwe.min() <= ALPHA
        error = (ALPHA * (1 - ALPHA) / NULL_STUDIES) ** 0.5
        print(f"{subjects} subjects: family-wise error {errors / NULL_STUDIES:.4f} ± {error:.4f}")


if __name__ == "__main__":
    template_error()
    against_ribbon_mapping()
    family_wise_error()
