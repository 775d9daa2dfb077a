"""Encoding models in every tessel, and their maps."""

from repflow.inputs.tuning import design_of
from repflow.io.tuning import fit_files, write_encoding
from repflow.report.section import Section
from repflow.report.tuning_tessels import add_tessel_maps
from repflow.workflow.job import running

with running() as job:
    settings, given = job.settings.encoding, job.given
    design = design_of(settings, given["conditions"], given["tables"])
    files = dict(zip(given["subjects"], job.input.patterns, strict=True))
    fits = fit_files(files, design, settings.prior, job.progress)
    scores = write_encoding(job.output.table, fits, design, settings.prior)
    section = Section(job.output.section, "Encoding models over the cortex")
    add_tessel_maps(section, scores, job.input.labels, job.settings, job.output.table)
    section.save()
