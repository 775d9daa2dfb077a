"""Join the subjects' chunk tables."""

from repflow.io.behaviour import as_rows
from repflow.io.chunk_columns import CHUNK_COLUMNS, NETWORK_COLUMNS, TRIAL_COLUMNS
from repflow.io.tables import read_table, write_table
from repflow.workflow.job import running

with running() as job:
    for paths, joined, columns in (
        (job.input.chunks, job.output.chunks, CHUNK_COLUMNS),
        (job.input.trials, job.output.trials, TRIAL_COLUMNS),
        (job.input.networks, job.output.networks, NETWORK_COLUMNS),
    ):
        write_table(joined, (row for path in paths for row in as_rows(read_table(path))), columns)
