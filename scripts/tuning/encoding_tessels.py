"""Encoding models in every tessel."""

from repflow.inputs.tuning import design_of
from repflow.io.tuning import fit_files, write_encoding
from repflow.workflow.job import running

with running() as job:
    settings, given = job.settings.encoding, job.given
    assert settings
    design = design_of(settings, given["conditions"], given["tables"])
    files = dict(zip(given["subjects"], job.input.patterns, strict=True))
    fits = fit_files(files, design, settings.prior, job.progress)
    write_encoding(job.output.table, fits, design, settings.prior)
