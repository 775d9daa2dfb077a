"""Find the chunks in a subject's presses."""

from repflow.io.chunks import write_chunks
from repflow.io.intervals import practices_in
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
    paths = job.output.chunks, job.output.trials, job.output.networks
    practices = practices_in(table, ChunkSettings())  # the defaults name our own columns
    write_chunks(paths, practices, settings, job.threads, job.progress)
