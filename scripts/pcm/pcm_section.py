"""The report's section on the pattern component models of a task."""

from repflow.report.pcm import pcm_section
from repflow.workflow.job import running

with running() as job:
    settings, tables = job.settings.pcm, vars(job.input)
    references = tables.pop("reference", [])
    pcm_section(
        job.output.section,
        tables,
        settings,
        job.given["conditions"],
        reference=references[0] if references else None,
    )
