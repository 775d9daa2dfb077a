"""A hemisphere's maps of percent signal change, for each set of conditions."""

import numpy as np

from repflow.io.first_level import read_named_maps
from repflow.io.surfaces import read_cortex, write_maps
from repflow.patterns.sets import condition_sets
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    change, affine = read_named_maps(job.input.psc, job.input.names, "condition")
    sets = condition_sets(job.settings.distances.sets, job.given["conditions"])
    means = [np.mean([change[name] for name in members], axis=0) for members in sets.values()]
    cortex = read_cortex(job.input.white, job.input.pial)
    maps = map_volume(cortex, np.stack(means, axis=3), affine, job.settings.surfaces.two_banks)
    write_maps(job.output.maps, dict(zip(sets, maps, strict=True)), job.wildcards.hemi)
