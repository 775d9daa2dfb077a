"""A subject's noise-normalised patterns in every tessel."""

from repflow.analyses.patterns import normalised_regions
from repflow.io.estimates import read_estimates
from repflow.io.patterns import write_patterns
from repflow.io.regions import read_regions
from repflow.workflow.job import running

with running() as job:
    files, who = job.input, f"sub-{job.wildcards.subject}"
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    tessels, patterns = read_regions(files.regions), {}
    for name, own, _ in normalised_regions(
        job.settings.patterns, estimates.betas, estimates.noise, tessels, who=who, kind="tessel"
    ):
        patterns[name] = own
        job.progress(len(patterns), len(tessels))
    write_patterns(job.output.patterns, patterns)
