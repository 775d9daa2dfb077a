"""Draw one subject's quality."""

from repflow.io.anatomy import read_anatomy
from repflow.io.frames import read_frame
from repflow.io.quality import read_qualities, read_quality
from repflow.io.surfaces import read_cortex
from repflow.report.quality import quality_section
from repflow.workflow.job import running

with running() as job:
    runs = {stem: read_quality(path) for stem, path in job.given["measured"]}
    runs = runs or read_qualities(job.input.measures)
    rows = read_frame(job.input.table).to_dict("records")
    t1w = job.given["t1w"] and read_anatomy(job.given["t1w"])
    cortices = [read_cortex(*files) for files in job.given["surfaces"]]
    quality_section(job.output.section, runs, rows, job.input.table, t1w, cortices).save()
