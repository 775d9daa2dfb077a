"""Encoding models in every tessel."""

from repflow.analyses.encoding import tessel_encoding
from repflow.inputs.tuning import design_of
from repflow.io.frames import write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    settings, given = job.settings.encoding, job.given
    assert settings
    design = design_of(settings, given["conditions"], given["tables"])
    patterns = SavedPatterns(given["subjects"], job.input.patterns)
    write_frame(job.output.table, tessel_encoding(settings, patterns, design, job.progress))
