"""Find the chunks in a subject's presses."""

from repflow.analyses.chunks import detect_chunks
from repflow.inputs.intervals import practices_in
from repflow.io.frames import write_frame
from repflow.io.tables import read_table
from repflow.settings.behaviour import ChunkSettings
from repflow.workflow.job import running

with running() as job:
    settings, table = job.settings.chunks, read_table(job.input.intervals)
    assert settings
    table = table.select(
        task in (settings.tasks or [task]) and name in (settings.sequences or [name])
        for task, name in zip(table.text("task"), table.text("sequence"), strict=True)
    )
    practices = practices_in(table, ChunkSettings())  # the defaults name our own columns
    for name, found in detect_chunks(practices, settings, job.threads, job.progress).items():
        write_frame(getattr(job.output, name), found)
