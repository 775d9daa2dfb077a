"""Join the subjects' chunk tables."""

from repflow.io.chunk_columns import CHUNK_COLUMNS, NETWORK_COLUMNS, TRIAL_COLUMNS
from repflow.io.tables import join_tables
from repflow.workflow.job import running

with running() as job:
    join_tables(job.input.chunks, job.output.chunks, CHUNK_COLUMNS)
    join_tables(job.input.trials, job.output.trials, TRIAL_COLUMNS)
    join_tables(job.input.networks, job.output.networks, NETWORK_COLUMNS)
