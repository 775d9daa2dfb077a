"""At each vertex of the common mesh, the share of subjects in whom it belongs to each region."""

import numpy as np

from repflow.io.atlases import FS_LR_VERTICES
from repflow.io.group_maps import by_hemisphere
from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_mask, read_volume
from repflow.io.surfaces import write_maps
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running


def on_vertices(hemisphere: Hemisphere, region: dict) -> np.ndarray:
    """A mask has the vertices whose lines lie at least half within it."""
    inside = np.zeros(len(hemisphere.cortex), bool)
    for hemi, roi in region["parts"].items():
        if "mask" in roi:
            grid = read_volume(roi["mask"])
            mask = read_mask(roi["mask"], grid, roi.get("values")).astype(np.float32)
            inside |= map_volume(hemisphere.cortex, mask, grid.affine) >= 0.5
        elif hemi == hemisphere.hemi:
            inside |= hemisphere.region(region["entry"], roi)
    return inside


with running() as job:
    for hemi, path in by_hemisphere(job.output.shares).items():
        subjects = [subject for subject in job.given if hemi in subject["surfaces"]]
        counts: dict[str, np.ndarray] = {}
        for subject in subjects:
            hemisphere = Hemisphere.read(hemi, subject["surfaces"][hemi])
            regions = subject["regions"]
            common = hemisphere.to_common(np.array([on_vertices(hemisphere, r) for r in regions]))
            for region, share in zip(regions, common, strict=True):
                counts.setdefault(region["name"], np.zeros(FS_LR_VERTICES))[share >= 0.5] += 1
        write_maps(path, {name: count / len(subjects) for name, count in counts.items()}, hemi)
