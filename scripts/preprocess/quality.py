"""One subject's quality measures, flags and figures."""

from repflow.io.anatomy import read_anatomy
from repflow.io.quality import COLUMNS, measure_ready_run, read_quality
from repflow.io.surfaces import read_cortex
from repflow.io.tables import write_table
from repflow.report.quality import flagged_rows, quality_section
from repflow.workflow.job import running

with running() as job:
    runs = {stem: read_quality(path) for stem, path in job.given["measured"]}
    runs |= {stem: measure_ready_run(ready) for stem, ready in job.given["ready"]}
    rows = flagged_rows(runs)
    write_table(job.output.table, (vars(job.wildcards) | row for row in rows), COLUMNS)
    t1w = job.given["t1w"] and read_anatomy(job.given["t1w"])
    cortices = [read_cortex(*files) for files in job.given["surfaces"]]
    quality_section(job.output.section, runs, rows, job.output.table, t1w, cortices).save()
