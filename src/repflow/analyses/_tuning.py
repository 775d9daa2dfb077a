"""What the analyses of tuning and of positional codes share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from repflow._arguments import instance
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import Question
from repflow.errors import InputError
from repflow.patterns import Patterns
from repflow.stats import Result

#: By subject and region. A subject's lone patterns are the region `all`.
Group = Mapping[str, Mapping[str, Patterns] | Patterns]
Progress = Callable[[int, int], None]


def asked(result: Result, circumstances: Circumstances | None, **question: Any) -> Question:
    """The question that a test over subjects answers."""
    needs = "it takes at least two subjects with a value" if result.n < 2 else ""
    statistic = ", ".join(part for part in str(result).split(", ") if not part.startswith("p ="))
    tested: dict[str, Any] = {
        "p": result.p,
        "statistic": statistic if result.p == result.p else "",
        "needs": needs,
    }
    known = circumstances or Circumstances()
    applies = {
        "same_order": bool(known.same_order),
        "partial_region": not {question["roi"], question.get("rival")}.isdisjoint(
            known.partial_regions
        ),
    }
    return Question(**tested | question, caveats=[key for key, so in applies.items() if so])


def weakest(results: Iterable[Result]) -> Result:
    """The test that decides whether all of these pass: one without a p, or else the largest p."""
    return replace(max(results, key=lambda r: (r.p != r.p, r.p)), p_bonferroni=float("nan"))


def each_region(patterns: Group, progress: Progress | None) -> Iterator[tuple[str, str, Patterns]]:
    """(subject, region, patterns), with one subject in memory at a time."""
    for done, subject in enumerate(checked_group(patterns), start=1):
        for roi, own in regions_of(patterns, subject).items():
            yield subject, roi, own
        if progress:
            progress(done, len(patterns))


def regions_of(patterns: Group, subject: str) -> Mapping[str, Patterns]:
    regions = patterns[subject]
    if isinstance(regions, Patterns):
        return {"all": regions}
    if not isinstance(regions, Mapping):
        raise InputError(f"`patterns['{subject}']` must be a dict of Patterns by region.")
    return {r: instance(f"patterns['{subject}']['{r}']", p, Patterns) for r, p in regions.items()}


def checked_group(patterns: Any) -> Group:
    if not isinstance(patterns, Mapping) or not patterns:
        raise InputError("`patterns` must be a dict by subject, of dicts of Patterns by region.")
    return patterns


def conditions_in(patterns: Group) -> set[str]:
    return {name for *_, own in each_region(patterns, None) for name in own.conditions}
