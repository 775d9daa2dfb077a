"""Describe the first level, and draw how its fit depends on the onsets."""

from repflow.io.frames import read_frame
from repflow.report.glm import summary_section, timing_figure
from repflow.workflow.job import running

with running() as job:
    rows = read_frame(job.input.table).to_dict("records")
    section = summary_section(job.output.section, rows, job.input.table, job.settings.glm)
    timing_figure(section, read_frame(job.input.timing), job.input.timing)
    section.save()
