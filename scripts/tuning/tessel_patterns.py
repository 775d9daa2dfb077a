"""A subject's noise-normalised patterns in every tessel."""

from repflow.errors import InputError
from repflow.io.estimates import read_estimates
from repflow.io.patterns import write_patterns
from repflow.io.regions import read_regions
from repflow.patterns import Patterns, normalise
from repflow.workflow.job import running

with running() as job:
    files, settings = job.input, job.settings.patterns
    estimates = read_estimates(files.betas, files.labels, files.mask, files.residuals, files.noise)
    betas, tessels, patterns = estimates.betas, read_regions(files.regions), {}
    for done, (name, voxels) in enumerate(tessels.items(), start=1):
        try:
            result = normalise(
                betas.Y, estimates.noise, voxels, settings.normalisation, settings.shrinkage
            )
        except InputError as error:
            raise InputError(f"sub-{job.wildcards.subject}, tessel {name}: {error}") from None
        if result.kept.any():
            patterns[name] = Patterns(result.Y, betas.condition, betas.run)
        job.progress(done, len(tessels))
    write_patterns(job.output.patterns, patterns)
