"""Gather the subjects' quality measures into one table."""

from repflow.io.frames import read_frame, write_frame
from repflow.io.quality import COLUMNS
from repflow.workflow.job import running

with running() as job:
    write_frame(job.output.table, read_frame(job.input.tables), COLUMNS)
