"""The group tests of chunks and learning."""

from repflow.analyses.learning import group_chunks
from repflow.io.frames import read_frame, write_frame
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.chunks or ChunkSettings()
    tables = group_chunks(read_frame(job.input.networks), read_frame(job.input.trials), settings)
    for name, table in tables.items():
        write_frame(getattr(job.output, name), table)
