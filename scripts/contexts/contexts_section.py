"""The figures of the comparisons across contexts and between subjects."""

from repflow.report.contexts import across_section, between_section
from repflow.workflow.job import running

with running() as job:
    for path in job.output.across:
        assert job.settings.across
        table, findings = job.input.across
        across_section(path, table, findings, job.settings.across)
    for index, path in enumerate(job.output.between):
        assert job.settings.between
        files = job.input.between[3 * index :][:3]
        between_section(path, files, job.settings.between, job.given["people"][index])
