"""What each rule of a finished run cost, from the records in its logs."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any


def jobs_by_rule(output: Path) -> dict[str, list[dict[str, Any]]]:
    """The rules with the most CPU time come first."""
    jobs = defaultdict(list)
    for path in output.glob("logs/**/*.json"):
        jobs[path.relative_to(output).parts[1]].append(json.loads(path.read_text()))
    return dict(sorted(jobs.items(), key=lambda item: -sum(j["cpu_seconds"] for j in item[1])))


def cost(jobs: list[dict[str, Any]]) -> str:
    """CPU time and peak memory, and the largest share of its request that any job used."""
    seconds, peak = sum(j["cpu_seconds"] for j in jobs), max(j["peak_mb"] for j in jobs)
    time = max(j["cpu_seconds"] / 60 / j["requested_minutes"] for j in jobs)
    memory = max(j["peak_mb"] / j["requested_mb"] for j in jobs)
    return f"{seconds:6.1f} s ({time:4.0%}) {peak:5} MB ({memory:4.0%})"
