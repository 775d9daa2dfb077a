"""Whether activity and distance change with the number of elements in a condition."""

from repflow.analyses.sizes import size_effects
from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    tables = size_effects(read_frame(job.input.table), job.wildcards.task, job.given["same_order"])
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
