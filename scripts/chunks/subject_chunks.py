"""Find the chunks in a subject's presses."""

from repflow.behaviour.chunks import chunk_practices
from repflow.inputs.intervals import practices_in
from repflow.io.chunks import write_chunks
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
    results = chunk_practices(practices, job.threads, job.progress, **settings.detection)
    write_chunks(job.output.chunks, job.output.trials, job.output.networks, results)
