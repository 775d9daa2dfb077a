"""A subject's regions, as voxels of its analysis mask."""

import numpy as np

from repflow.errors import InputError, listed, warn
from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_mask, read_volume
from repflow.io.regions import REGION_COLUMNS, write_regions
from repflow.io.tables import write_table
from repflow.surface.regions import set_apart
from repflow.surface.voxels import vertex_voxels
from repflow.workflow.job import running

LOW_COVERAGE = 0.5

with running() as job:
    subject, grid = job.wildcards.subject, read_volume(job.input.mask)
    mask, definitions = grid.data > 0, job.given["regions"]
    hemispheres = {h: Hemisphere.read(h, files) for h, files in job.given["surfaces"].items()}
    lines = {
        hemi: vertex_voxels(hemisphere.cortex, mask, grid.affine, job.settings.surfaces.two_banks)
        for hemi, hemisphere in hemispheres.items()
    }

    regions = {} if definitions else {"brain": np.arange(mask.sum(), dtype=np.int32)}
    coverage = dict.fromkeys(regions, 1.0)
    for region in definitions:
        voxels, covered = [], []
        for hemi, roi in region["parts"].items():
            if "mask" in roi:
                inside = read_mask(roi["mask"], grid, roi.get("values"))
                voxels.append(np.flatnonzero(inside[mask]).astype(np.int32))
                covered.append(mask[inside])
            else:
                vertices = hemispheres[hemi].region(region["entry"], roi)
                voxels.append(lines[hemi].voxels_of(vertices))
                covered.append(lines[hemi].covered[vertices])
        regions[region["name"]] = np.unique(np.concatenate(voxels))
        coverage[region["name"]] = np.concatenate(covered).mean() if any(map(len, covered)) else 0
    pairs = [(a, b) for a in definitions for b in definitions if b["entry"] in a["apart_from"]]
    regions = set_apart(regions, [(a["name"], b["name"]) for a, b in pairs])

    kept = {name: voxels for name, voxels in regions.items() if len(voxels)}
    if empty := [name for name in regions if name not in kept]:
        message = (
            f"sub-{subject}: no voxel of {listed(empty)} lies in {job.input.mask}. Check that "
            "regions are not empty, and in the world space of the preprocessed runs."
        )
        if not kept:
            raise InputError(message)
        warn(f"{message} This subject is left out of their analyses.")
    if partial := [f"{n} ({coverage[n]:.0%})" for n in kept if coverage[n] < LOW_COVERAGE]:
        warn(f"sub-{subject}: the analysis mask covers less than half of {listed(partial)}.")
    write_regions(job.output.regions, kept)
    rows = [{"roi": n, "voxels": len(regions[n]), "coverage": coverage[n]} for n in regions]
    write_table(job.output.table, rows, REGION_COLUMNS)
