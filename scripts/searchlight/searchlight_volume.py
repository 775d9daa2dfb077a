"""A subject's maps of mean distance, in the volume."""

import numpy as np

from repflow.io.estimates import read_estimates
from repflow.io.images import write_image
from repflow.io.text import update_sidecar
from repflow.surface.neighbourhoods import volume_neighbourhoods
from repflow.workflow.job import running
from repflow.workflow.searchlight import searchlight_maps

with running() as job:
    files, settings = job.input, job.settings
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    lights = volume_neighbourhoods(estimates.mask, estimates.affine, settings.searchlight.voxels)
    maps = searchlight_maps(job, estimates, lights)
    volumes = np.full((*estimates.mask.shape, len(maps)), np.nan, dtype=np.float32)
    volumes[estimates.mask] = np.transpose(list(maps.values()))
    write_image(job.output.maps, volumes if len(maps) > 1 else volumes[..., 0], estimates.affine)
    radius = float(np.median(lights.radius))
    update_sidecar(job.output.maps, {"Maps": list(maps), "MedianRadius": radius})
