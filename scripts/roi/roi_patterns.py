"""A subject's noise-normalised patterns in every ROI."""

from dataclasses import replace

import numpy as np

from repflow.errors import InputError, warn
from repflow.io.estimates import read_activity, read_estimates
from repflow.io.patterns import Unnormalised, write_patterns
from repflow.io.regions import read_regions
from repflow.patterns import normalise
from repflow.patterns.summary import design_cautions
from repflow.workflow.job import running

with running() as job:
    files, settings = job.input, job.settings.patterns
    who = f"sub-{job.wildcards.subject}, task {job.wildcards.task}"
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    activity = read_activity(files.activity, files.activity_labels, estimates)
    for caution in design_cautions(estimates.betas):
        warn(f"{who}: {caution}")
    rois, regions, unnormalised = read_regions(files.regions), {}, {}
    for done, (roi, voxels) in enumerate(rois.items(), start=1):
        try:
            result = normalise(
                estimates.betas.Y,
                estimates.noise,
                voxels,
                settings.normalisation,
                settings.shrinkage,
            )
        except InputError as error:
            raise InputError(f"{who}, ROI {roi}: {error}") from None
        if dropped := np.sum(~result.kept):
            warn(
                f"{who}: {dropped} of the {len(voxels)} voxels of {roi} are "
                "constant or not finite, and were left out."
            )
        if len(kept := voxels[result.kept]):
            betas = estimates.betas.select_voxels(kept)
            regions[roi] = replace(betas, Y=result.Y)
            unnormalised[roi] = Unnormalised(
                betas.Y.astype(np.float32),
                result.noise_variance,
                result.shrinkage,
                activity[:, kept].mean(axis=1, dtype=float),
            )
        job.progress(done, len(rois))
    write_patterns(job.output.patterns, regions, unnormalised)
