"""Draw the group maps and list their peaks."""

from repflow.report.univariate import draw_maps
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.univariate
    assert settings
    draw_maps(job.output.section, vars(job.input), settings).save()
