"""`repflow explain`: how an output came to be, and whether a folder is as its jobs left it."""

import argparse
import json
from pathlib import Path
from typing import Any

from repflow.errors import listed

_FAULTS = {
    "changed": "Changed since a job wrote or read it",
    "missing": "Missing",
    "outdated": "Made from a file that has changed since",
}


def add_commands(commands: Any) -> None:
    purpose = "trace an output back to the raw files, and flag what has changed since"
    parser = commands.add_parser("explain", help=purpose, description=purpose)
    parser.add_argument(
        "file",
        metavar="FILE",
        type=Path,
        help="a file in an output folder; or the folder, to verify every checksum in it",
    )
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    parser.set_defaults(command=_explain)


def _explain(arguments: argparse.Namespace) -> int:
    from repflow.workflow.explain import Explanation, _verify

    if arguments.file.is_dir():
        found = _verify(arguments.file.resolve())
        print(json.dumps(found, indent=2) if arguments.json else _verdict(found))
        return int(any(found[fault] for fault in _FAULTS))
    explanation = Explanation(arguments.file.parent.resolve() / arguments.file.name)
    if arguments.json:
        print(json.dumps(explanation.graph, indent=2))
        return 0
    print("\n".join(explanation.lines), end="\n\n")
    if explanation.changed:
        print(f"Changed or missing since this result was made: {listed(explanation.changed)}.")
    else:
        print("Every file in this chain is as it was when it was used.")
    return 0


def _verdict(found: dict[str, Any]) -> str:
    lines = []
    for key, heading in (_FAULTS | {"unrecorded": "Written by no job, so not checked"}).items():
        if found[key]:
            lines += [f"{heading}:", *(f"  {name}" for name in found[key])]
    counts = ", ".join(f"{len(found[key])} {key}" for key in _FAULTS if found[key])
    return "\n".join(
        [*lines, f"{found['checked']} file(s) checked: {counts or 'all as recorded'}."]
    )
