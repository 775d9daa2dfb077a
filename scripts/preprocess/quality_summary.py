"""Gather the subjects' quality measures into one table, and describe the preprocessing."""

from repflow.io.quality import COLUMNS
from repflow.io.tables import read_table, write_table
from repflow.report.quality_group import overview_section
from repflow.workflow.job import running

with running() as job:
    tables = dict(zip(job.given["subjects"], map(read_table, job.input.tables), strict=True))
    rows = (dict(zip(t.columns, row, strict=True)) for t in tables.values() for row in t.rows)
    write_table(job.output.table, rows, COLUMNS)
    source, steps = job.settings.preprocess.source, job.given["steps"]
    overview_section(job.output.section, tables, job.output.table, source, steps).save()
