"""Whether activity and distance change with the number of elements in a condition."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.sizes import analyse_sizes
from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    circumstances = circumstances_of(job.given, map(read_frame, job.input.regions))
    tables = analyse_sizes(read_frame(job.input.table), job.wildcards.task, circumstances)
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
