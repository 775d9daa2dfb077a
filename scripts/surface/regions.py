"""A subject's regions, as voxels of its analysis mask."""

from repflow.analyses.regions import voxels_of_regions
from repflow.io.frames import write_frame
from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_volume
from repflow.io.region_shapes import load_regions, read_placement
from repflow.io.regions import write_regions
from repflow.workflow.job import running

with running() as job:
    hemispheres = {h: Hemisphere.read(h, files) for h, files in job.given["surfaces"].items()}
    found = voxels_of_regions(
        job.settings.surfaces,
        load_regions(job.given["regions"], hemispheres),
        read_volume(job.input.mask),
        {hemi: hemisphere.cortex for hemi, hemisphere in hemispheres.items()},
        read_placement(job.given["to_mni"]),
        f"sub-{job.wildcards.subject}, task {job.wildcards.task}",
    )
    write_regions(job.output.regions, found.voxels)
    write_frame(job.output.table, found.table)
