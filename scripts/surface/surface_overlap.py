"""How much of the cortex the analysis mask covers; stops when the two are in different spaces."""

from repflow.analyses.surfaces import cortex_coverage
from repflow.io.frames import write_frame
from repflow.io.images import read_volume
from repflow.io.surfaces import read_cortex
from repflow.workflow.job import running

with running() as job:
    cortices, mask = [read_cortex(*files) for files in job.given.values()], job.input.mask
    table = cortex_coverage(
        job.settings.surfaces, cortices, read_volume(mask), job.wildcards.subject, str(mask)
    )
    write_frame(job.output.table, table)
