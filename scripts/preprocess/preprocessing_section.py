"""Describe the preprocessing, with each subject's quality."""

from repflow.io.anatomy import has_own_view
from repflow.io.frames import read_frame
from repflow.report.quality_group import preprocessing_section
from repflow.workflow.job import running

with running() as job:
    steps = job.given["steps"] | {"own_view": any(map(has_own_view, job.given["references"]))}
    table, source = job.input.table, job.settings.preprocess.source
    preprocessing_section(job.output.section, read_frame(table), table, source, steps).save()
