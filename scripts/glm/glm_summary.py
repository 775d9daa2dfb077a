"""Gather the subjects' first levels into one table, and describe the model."""

from repflow.io.first_level import SUMMARY_COLUMNS, read_summary
from repflow.io.tables import write_table
from repflow.report.glm import summary_section
from repflow.workflow.job import running

with running() as job:
    files = job.input.noise, job.input.regressors, job.input.autocorrelation
    rows = [
        {"subject": subject} | read_summary(*paths)
        for subject, *paths in zip(job.given["subjects"], *files, strict=True)
    ]
    write_table(job.output.table, rows, SUMMARY_COLUMNS)
    summary_section(job.output.section, rows, job.output.table, job.settings.glm).save()
