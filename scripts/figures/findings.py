"""Every analysis's findings in one table."""

from repflow.analyses.findings import join
from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    write_frame(job.output.table, join(map(read_frame, job.input.parts)))
