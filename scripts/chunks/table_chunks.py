"""Find the chunks in a table of intervals."""

from repflow.analyses.chunks import detect_chunks
from repflow.inputs.intervals import read_intervals
from repflow.io.frames import write_frame
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.chunks or ChunkSettings()
    practices = read_intervals(job.given["table"], settings)
    for name, found in detect_chunks(practices, settings, job.threads, job.progress).items():
        write_frame(getattr(job.output, name), found)
