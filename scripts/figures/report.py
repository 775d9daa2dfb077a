from repflow.io.frames import read_frame
from repflow.report.page import write_page
from repflow.workflow.audit import audit_of
from repflow.workflow.job import running

with running() as job:
    findings = vars(job.input).get("findings", [])  # none when a run stops early
    write_page(
        job.output.page,
        job.input.sections,
        audit_of([*job.input.sections, *findings]),
        job.settings.model_dump(mode="json"),
        findings=read_frame(findings) if findings else None,
        **job.given,
    )
