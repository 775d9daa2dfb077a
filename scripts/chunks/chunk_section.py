"""The group tests of chunks and learning, and their section of the report."""

from repflow.behaviour.group import summarise_chunks
from repflow.errors import InputError
from repflow.io.chunk_columns import SUBJECT_COLUMNS, TREND_COLUMNS
from repflow.io.frames import read_frame
from repflow.io.tables import write_table
from repflow.report.chunks import TEST_NAMES, chunk_section
from repflow.settings.behaviour import ChunkSettings
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.chunks or ChunkSettings()
    networks, trials, chunks = (
        read_frame([path], names=["subject", "sequence", "session"])
        for path in (job.input.networks, job.input.trials, job.input.chunks)
    )
    if networks.empty:
        raise InputError(
            f"No trial can be used to look for chunks. {job.input.trials} gives the reason for "
            "each: check the intervals and the marks of errors."
        )
    group = summarise_chunks(networks, trials, settings.seed)
    subjects = group.subjects.reset_index(names="subject").to_dict("records")
    write_table(job.output.subjects, subjects, SUBJECT_COLUMNS)
    write_table(
        job.output.tests,
        ({"name": n, "meaning": TEST_NAMES[n]} | test.row() for n, test in group.tests.items()),
        {"name": "The test's name", "meaning": "What it tests"} | TEST_COLUMNS,
    )
    trend = group.trend
    points = [(n, y, trend.r, trend.p) for n, y in enumerate(trend.curve, 1)] if trend else []
    rows = (dict(zip(TREND_COLUMNS, point, strict=True)) for point in points)
    write_table(job.output.trend, rows, TREND_COLUMNS)
    chunk_section(job.output.section, group, networks, trials, chunks, settings).save()
