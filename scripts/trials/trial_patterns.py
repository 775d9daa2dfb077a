"""A subject's noise-normalised single trials in every ROI."""

from repflow.analyses.trials import normalised_trials
from repflow.io.estimates import read_noise
from repflow.io.images import read_masked, read_volume
from repflow.io.regions import read_regions
from repflow.io.trials import read_bases, write_trial_patterns
from repflow.workflow.job import running

with running() as job:
    files = job.input
    betas = read_masked(files.trials, read_volume(files.mask).data > 0)
    noise, regions = read_noise(files.residuals, files.noise), read_regions(files.regions)
    patterns = normalised_trials(
        job.settings.patterns, betas, read_bases(files.bases), noise, regions
    )
    write_trial_patterns(job.output.patterns, patterns)
