"""Encoding models in every ROI, with their tests."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.encoding import analyse_encoding
from repflow.inputs.tuning import design_of
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    circumstances = circumstances_of(job.given, map(read_frame, job.input.regions))
    settings, given = job.settings.encoding, job.given
    assert settings
    tables = analyse_encoding(
        settings,
        SavedPatterns(given["subjects"], job.input.patterns),
        design_of(settings, given["conditions"], given["tables"]),
        job.wildcards.task,
        circumstances,
        job.progress,
    )
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
