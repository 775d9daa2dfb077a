"""What really ran, gathered from sidecars and job records for the report."""

from pathlib import Path

from repflow.io.text import read_json
from repflow.report.audit import Audit, JobSummary
from repflow.workflow.provenance import job_title, jobs_behind


def audit_of(outputs: list[Path]) -> Audit:
    """Every job behind these outputs."""
    jobs = []
    parents: dict[str, set[str]] = {}
    versions: dict[str, set[str]] = {}
    for job, rules_before in jobs_behind(outputs):
        record = Path(job["Log"]).with_suffix(".json")
        usage = read_json(record) if record.exists() else {}
        title = job_title(job["Rule"], job["Wildcards"])
        jobs.append(
            JobSummary(
                job["Rule"], title, usage.get("seconds"), usage.get("peak_mb"), job["Warnings"]
            )
        )
        parents.setdefault(job["Rule"], set()).update(rules_before)
        for name, version in job["Versions"].items():
            versions.setdefault(name, set()).add(version)
    return Audit(sorted(jobs, key=lambda job: job.title), parents, versions)
