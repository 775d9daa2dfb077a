"""The report's account of the workflow: its jobs, and the graph of its rules."""

from dataclasses import dataclass
from graphlib import TopologicalSorter
from html import escape

_BOX_WIDTH, _BOX_HEIGHT, _COLUMN, _ROW = 172, 26, 214, 38


@dataclass(frozen=True)
class JobSummary:
    rule: str
    title: str
    seconds: float | None
    peak_mb: float | None
    warnings: list[str]


@dataclass(frozen=True)
class Audit:
    """The jobs behind a report, the rules that each rule follows, and the versions that ran."""

    jobs: list[JobSummary]
    parents: dict[str, set[str]]
    versions: dict[str, set[str]]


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
            f'<rect x="{x}" y="{y}" width="{_BOX_WIDTH}" height="{_BOX_HEIGHT}" rx="5"/>'
            f'<text x="{x + _BOX_WIDTH // 2}" y="{y + 17}">{escape(rule)} ×{count}</text>'
        )
    width = max((x for x, _ in place.values()), default=0) + _BOX_WIDTH + 2
    height = max((y for _, y in place.values()), default=0) + _BOX_HEIGHT + 2
    return (
        f'<svg class="graph" role="img" aria-label="Rule graph" viewBox="0 0 {width} {height}" '
        f'style="max-width:{width}px">{"".join(shapes)}</svg>'
    )
