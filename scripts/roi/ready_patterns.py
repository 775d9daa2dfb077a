"""A subject's ready-made patterns, gathered into the file that the ROI analyses read."""

from repflow.analyses.patterns import warn_of_design
from repflow.io.patterns import write_patterns
from repflow.io.ready_patterns import read_ready_patterns
from repflow.workflow.job import running

with running() as job:
    without = job.given["without"]
    regions = {roi: read_ready_patterns(path, without) for roi, path in job.given["files"]}
    for patterns in regions.values():
        warn_of_design(patterns, f"sub-{job.wildcards.subject}")
    write_patterns(job.output.patterns, regions)
