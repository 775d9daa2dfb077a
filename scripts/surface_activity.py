"""A hemisphere's maps of percent signal change, for each set of conditions."""

import numpy as np

from repflow.io.images import read_image
from repflow.io.surfaces import read_cortex, write_maps
from repflow.io.tables import read_table
from repflow.patterns.sets import condition_sets
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    change, names = read_image(job.input.psc), read_table(job.input.names).text("condition")
    volumes = change.data.reshape((*change.shape[:3], -1), order="F")
    sets = condition_sets(job.settings.distances.sets, job.given["conditions"])
    means = [volumes[..., np.isin(names, members)].mean(axis=3) for members in sets.values()]
    cortex = read_cortex(job.input.white, job.input.pial)
    maps = map_volume(cortex, np.stack(means, 3), change.affine, job.settings.surfaces.two_banks)
    write_maps(job.output.maps, dict(zip(sets, maps, strict=True)), job.wildcards.hemi)
