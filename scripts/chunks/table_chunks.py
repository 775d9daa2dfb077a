"""Find the chunks in a table of intervals."""

from repflow.behaviour.chunks import chunk_practices
from repflow.inputs.intervals import read_intervals
from repflow.io.chunks import write_chunks
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.chunks or ChunkSettings()
    practices = read_intervals(job.given["table"], settings)
    results = chunk_practices(practices, job.threads, job.progress, **settings.detection)
    write_chunks(job.output.chunks, job.output.trials, job.output.networks, results)
