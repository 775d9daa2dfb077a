"""What really ran, gathered from sidecars and job records for the report."""

from pathlib import Path
from typing import Any

from repflow.inputs.references import OUTPUT
from repflow.io.frames import read_frame
from repflow.io.text import read_json
from repflow.report.audit import Audit, JobSummary
from repflow.workflow.provenance import _flat, job_title, jobs_behind, read_provenance, upstream


def audit_of(outputs: list[Path]) -> Audit:
    """Every job behind these outputs."""
    jobs, findings = [], []
    parents: dict[str, set[str]] = {}
    versions: dict[str, set[str]] = {}
    for job, rules_before in jobs_behind(outputs):
        record = Path(job["Log"]).with_suffix(".json")
        usage = read_json(record) if record.exists() else {}
        title = job_title(job["Rule"], job["Wildcards"])
        jobs.append(
            JobSummary(
                job["Rule"],
                title,
                usage.get("seconds"),
                usage.get("peak_mb"),
                job["Warnings"],
                job["Log"],
                ", ".join(_flat(job["Settings"])),
                job["Sources"],
            )
        )
        if job["Rule"] == "findings":
            findings = _findings(job)
        parents.setdefault(job["Rule"], set()).update(rules_before)
        for name, version in job["Versions"].items():
            versions.setdefault(name, set()).add(version)
    read = {uri for job in jobs for uri in job.sources if uri.startswith(OUTPUT)}
    ends = [OUTPUT + path.as_posix() for path in outputs]
    made_by = {
        uri: made["Log"]
        for uri in (*sorted(read), *ends)
        if (made := read_provenance(Path(uri.removeprefix(OUTPUT))))
    }
    jobs.sort(key=lambda job: job.title)
    return Audit(jobs, parents, versions, made_by, findings, ends)


def _findings(joining: dict[str, Any]) -> list[tuple[str, str]]:
    """Each finding's sentence, and the table that it comes from, in the joined table's order."""
    parts = upstream(joining)
    return [(text, OUTPUT + part) for part in parts for text in read_frame(Path(part))["text"]]
