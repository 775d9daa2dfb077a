"""A subject's ready-made patterns, gathered into the file that the ROI analyses read."""

from repflow.errors import warn
from repflow.io.patterns import write_patterns
from repflow.io.ready_patterns import read_ready_patterns
from repflow.patterns.summary import design_cautions
from repflow.workflow.job import running

with running() as job:
    regions = {roi: read_ready_patterns(path) for roi, path in job.given}
    for patterns in regions.values():
        for caution in design_cautions(patterns):
            warn(f"sub-{job.wildcards.subject}: {caution}")
    write_patterns(job.output.patterns, regions)
