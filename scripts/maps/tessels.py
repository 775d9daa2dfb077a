"""The group's tessels as voxels of a subject's analysis mask."""

import numpy as np

from repflow.io.group_maps import by_hemisphere
from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_volume
from repflow.io.regions import write_regions
from repflow.io.surfaces import read_labels
from repflow.surface.voxels import vertex_voxels
from repflow.workflow.job import running

with running() as job:
    mask = read_volume(job.input.mask)
    regions: dict[str, np.ndarray] = {}
    for hemi, path in by_hemisphere(job.input.labels).items():
        hemisphere = Hemisphere.read(hemi, job.given[hemi])
        lines = vertex_voxels(
            hemisphere.cortex, mask.data > 0, mask.affine, job.settings.surfaces.two_banks
        )
        _, tessels = read_labels(path)
        numbers = np.full(len(hemisphere.common_sphere), -1)
        for number, vertices in enumerate(tessels.values()):
            numbers[vertices] = number
        own = hemisphere.from_common(numbers, "Tessels are defined on a template")
        regions |= {name: lines.voxels_of(own == number) for number, name in enumerate(tessels)}
    write_regions(job.output.regions, {name: v for name, v in regions.items() if len(v)})
