"""The report's account of the workflow: its jobs, and the way from findings to raw files."""

import json
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from html import escape
from pathlib import Path

_BOX_WIDTH, _BOX_HEIGHT, _COLUMN, _ROW = 172, 26, 214, 38


@dataclass(frozen=True)
class JobSummary:
    rule: str
    title: str
    seconds: float | None
    peak_mb: float | None
    warnings: list[str]
    log: str = ""
    settings: str = ""
    #: The URI and checksum of each file that it read.
    sources: dict[str, str | None] = field(default_factory=dict)


@dataclass(frozen=True)
class Audit:
    """The jobs behind a report, the rules that each rule follows, and the versions that ran."""

    jobs: list[JobSummary]
    parents: dict[str, set[str]]
    versions: dict[str, set[str]]
    #: The log of the job that wrote each output, by URI.
    made_by: dict[str, str] = field(default_factory=dict)
    #: Each finding's sentence, and the URI of its table.
    findings: list[tuple[str, str]] = field(default_factory=list)
    #: The URIs of the outputs that the page is made of.
    ends: list[str] = field(default_factory=list)


def walkable_graph(audit: Audit) -> str:
    """HTML: the graph of rules, and its jobs and files to walk through.

    A link to `#trace-N` starts the walk at row N, from 0, of the table of findings.
    """
    places = {job.log: place for place, job in enumerate(audit.jobs)}
    # Files and settings recur from job to job, so each is listed once and referred to by number.
    files: dict[tuple[str, str], int] = {}
    settings: dict[str, int] = {}

    def number(uri: str, checksum: str | None = None) -> int:
        return files.setdefault((uri, (checksum or "")[:12]), len(files))

    jobs = [
        {
            "title": job.title,
            "rule": job.rule,
            "log": job.log,
            "settings": settings.setdefault(job.settings, len(settings)),
            "reads": [number(*source) for source in job.sources.items()],
        }
        for job in audit.jobs
    ]
    data = {
        "jobs": jobs,
        "settings": list(settings),
        "findings": [(text, number(uri)) for text, uri in audit.findings],
        "ends": [number(uri) for uri in audit.ends],
        "files": [(*file, places.get(audit.made_by.get(file[0], "?"))) for file in files],
    }
    # With `<` escaped, no user's text can end the script.
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    fragment = Path(__file__).with_name("audit_walk.html").read_text(encoding="utf-8")
    before, between, after = fragment.split("<!-- filled in -->")
    return f"{before}{rule_graph(audit)}{between}{text}{after}"


def rule_graph(audit: Audit) -> str:
    """The rules as SVG, left to right, with their numbers of jobs. Needs no Graphviz."""
    parents = {rule: sorted(before - {rule}) for rule, before in sorted(audit.parents.items())}
    depth: dict[str, int] = {}
    ancestors: dict[str, set[str]] = {}
    for rule in TopologicalSorter(parents).static_order():
        depth[rule] = 1 + max((depth[parent] for parent in parents[rule]), default=-1)
        ancestors[rule] = set(parents[rule]).union(*(ancestors[p] for p in parents[rule]))
    place: dict[str, tuple[int, int]] = {}
    for column in range(max(depth.values(), default=-1) + 1):
        rules = [rule for rule in parents if depth[rule] == column]
        rules.sort(key=lambda rule: min((place[parent][1] for parent in parents[rule]), default=0))
        place |= {rule: (2 + column * _COLUMN, 2 + row * _ROW) for row, rule in enumerate(rules)}
    shapes = []
    for rule, (x, y) in place.items():
        # An arrow that a longer path implies would only cross the boxes between.
        implied = set().union(*(ancestors[parent] for parent in parents[rule]))
        for parent in (parent for parent in parents[rule] if parent not in implied):
            x0, y0 = place[parent][0] + _BOX_WIDTH, place[parent][1] + _BOX_HEIGHT // 2
            y1 = y + _BOX_HEIGHT // 2
            shapes.append(f'<path d="M{x0} {y0}C{x0 + 24} {y0} {x - 24} {y1} {x} {y1}"/>')
    for rule, (x, y) in place.items():
        count = sum(job.rule == rule for job in audit.jobs)
        shapes.append(
            f'<g data-rule="{escape(rule)}">'
            f'<rect x="{x}" y="{y}" width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="5"/>'
            f'<text x="{x + _BOX_WIDTH // 2}" y="{y + 17}">{escape(rule)} ×{count}</text></g>'
        )
    width = max((x for x, _ in place.values()), default=0) + _BOX_WIDTH + 2
    height = max((y for _, y in place.values()), default=0) + _BOX_HEIGHT + 2
    return (
        f'<svg class="graph" role="img" aria-label="Rule graph" viewBox="0 0 {width} {height}" '
        f'style="max-width:{width}px">{"".join(shapes)}</svg>'
    )
