"""Why a job would run, in the user's terms."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from repflow.errors import listed
from repflow.inputs.references import OUTPUT, URI, leaves
from repflow.workflow.provenance import read_provenance, upstream


def why(recipe: dict[str, Any], inputs: list[str], outputs: list[Path], fallback: str) -> str:
    """Compare a job's recipe with that of its last run. `fallback` is Snakemake's own reason."""
    earlier = read_provenance(outputs[0])
    if earlier is None:
        return "new"
    reasons = list(_changed_settings(earlier["Settings"], recipe["settings"]))
    before = {uri: sha for uri, sha in earlier["Sources"].items() if not uri.startswith(OUTPUT)}
    now = {leaf[URI]: leaf["sha256"] for leaf in leaves(recipe["given"]) if "sha256" in leaf}
    before |= dict.fromkeys(upstream(earlier))
    now |= dict.fromkeys(inputs)
    for change, uris in (
        ("changed", [uri for uri in now if uri in before and before[uri] != now[uri]]),
        ("added", [uri for uri in now if uri not in before]),
        ("removed", [uri for uri in before if uri not in now]),
    ):
        if uris:
            reasons.append(
                f"{listed((Path(uri.split(':', 2)[-1]).name for uri in uris), 3)} {change}"
            )
    if earlier["Code"] != recipe["code"]:
        reasons.append("repflow's code for this step changed")
    if not all(path.exists() for path in outputs):
        reasons.append("a result is missing")
    if reasons:
        return "; ".join(reasons)
    if "updated by another job" in fallback:
        return "an earlier step runs again"
    if earlier["Given"] != recipe["given"]:
        return "what it takes from the dataset or the config changed"
    return fallback.partition(":")[0].lower()


def _changed_settings(before: Any, now: Any, key: str = "") -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            inner = f"{key}.{name}" if key else name
            if name in before and name in now:
                yield from _changed_settings(before[name], now[name], inner)
            else:
                yield f"{inner} {'added' if name in now else 'removed'}"
    elif before != now:
        yield f"{key} changed from {before} to {now}"
