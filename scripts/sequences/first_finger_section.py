"""The report's section on the first-finger contrasts of a task."""

from repflow.report.first_finger import draw_first_finger
from repflow.workflow.job import running

with running() as job:
    draw_first_finger(job.output.section, **vars(job.input))
