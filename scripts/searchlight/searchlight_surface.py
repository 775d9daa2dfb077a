"""One hemisphere's maps of mean distance."""

import numpy as np

from repflow.io.estimates import read_estimates
from repflow.io.surfaces import read_cortex, write_maps
from repflow.io.text import update_sidecar
from repflow.surface.neighbourhoods import surface_neighbourhoods
from repflow.surface.voxels import vertex_voxels
from repflow.workflow.job import running
from repflow.workflow.searchlight import searchlight_maps

with running() as job:
    files, settings = job.input, job.settings
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    cortex = read_cortex(files.white, files.pial)
    lines = vertex_voxels(
        cortex, estimates.mask, estimates.affine, two_banks=settings.surfaces.two_banks
    )
    lights = surface_neighbourhoods(
        cortex.midthickness, lines, settings.searchlight.voxels, job.threads
    )
    maps = searchlight_maps(job, estimates, lights)
    on_mesh = np.full((len(maps), len(cortex.midthickness.vertices)), np.nan, dtype=np.float32)
    on_mesh[:, lights.centres] = list(maps.values())
    write_maps(job.output.maps, dict(zip(maps, on_mesh, strict=True)), job.wildcards.hemi)
    radius = float(np.median(lights.radius)) if len(lights.centres) else None
    update_sidecar(job.output.maps, {"Maps": list(maps), "MedianRadius": radius})
