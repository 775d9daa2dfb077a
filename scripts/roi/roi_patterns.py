"""A subject's noise-normalised patterns in every ROI."""

from repflow.analyses.patterns import normalised_regions, warn_of_design
from repflow.io.estimates import read_activity, read_estimates
from repflow.io.patterns import write_patterns
from repflow.io.regions import read_regions
from repflow.workflow.job import running

with running() as job:
    files, who = job.input, f"sub-{job.wildcards.subject}, task {job.wildcards.task}"
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    activity = read_activity(files.activity, files.activity_labels, estimates)
    warn_of_design(estimates.betas, who)
    rois, regions, unnormalised = read_regions(files.regions), {}, {}
    for roi, patterns, source in normalised_regions(
        job.settings.patterns, estimates.betas, estimates.noise, rois, activity, who
    ):
        regions[roi], unnormalised[roi] = patterns, source
        job.progress(len(regions), len(rois))
    write_patterns(job.output.patterns, regions, unnormalised)
