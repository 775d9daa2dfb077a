"""Draw the group maps and list their peaks."""

from repflow.report.univariate import univariate_section
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.univariate
    assert settings
    univariate_section(job.output.section, job.input.tests, job.input.peaks, settings).save()
