"""A subject's patterns in the tasks that are compared, whitened by their pooled noise."""

from repflow.analyses._contexts import pooled_tasks
from repflow.io.estimates import read_estimates
from repflow.io.patterns import write_patterns
from repflow.io.regions import read_regions
from repflow.workflow.job import running

with running() as job:
    files = job.input
    paths = zip(files.betas, files.labels, files.mask, files.residuals, files.noise, strict=True)
    tasks = pooled_tasks(
        job.settings.patterns,
        [read_estimates(*own) for own in paths],
        [read_regions(path) for path in files.regions],
        f"sub-{job.wildcards.subject}",
    )
    for path, regions in zip(job.output.patterns, tasks, strict=True):
        write_patterns(path, regions)
