"""All subjects' event-locked averages in one table."""

from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    write_frame(job.output.table, read_frame(job.input.tables))
