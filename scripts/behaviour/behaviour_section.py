"""Draw the group's behaviour."""

from repflow.io.frames import read_frame
from repflow.report.behaviour import draw_behaviour
from repflow.workflow.job import running

with running() as job:
    tables = {name: read_frame(path) for name, path in vars(job.input).items()}
    draw_behaviour(job.output.section, tables, job.settings.behaviour).save()
