"""Draw the chunks and the learning."""

from repflow.io.frames import read_frame
from repflow.report.chunks import draw_chunks
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    tables = {name: read_frame(path) for name, path in vars(job.input).items()}
    draw_chunks(job.output.section, tables, job.settings.chunks or ChunkSettings()).save()
