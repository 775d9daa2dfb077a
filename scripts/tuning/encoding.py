"""Encoding models in every ROI, with their tests."""

from repflow.analyses.encoding import encoding
from repflow.inputs.tuning import design_of
from repflow.io.frames import write_frame
from repflow.io.tuning import PatternFiles
from repflow.workflow.job import running

with running() as job:
    settings, given = job.settings.encoding, job.given
    assert settings
    tables = encoding(
        settings,
        PatternFiles(given["subjects"], job.input.patterns),
        design_of(settings, given["conditions"], given["tables"]),
        job.wildcards.task,
        given["same_order"],
        job.progress,
    )
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
