"""Find the chunks in a table of intervals."""

from repflow.io.chunks import write_chunks
from repflow.io.intervals import read_intervals
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.chunks or ChunkSettings()
    paths = job.output.chunks, job.output.trials, job.output.networks
    practices = read_intervals(job.given["table"], settings)
    write_chunks(paths, practices, settings, job.threads, job.progress)
