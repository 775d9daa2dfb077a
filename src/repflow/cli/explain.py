"""`repflow explain`: how an output came to be."""

import argparse
from pathlib import Path
from typing import Any

from repflow.errors import listed


def add_commands(commands: Any) -> None:
    purpose = "trace an output back to the raw files, and flag what has changed since"
    parser = commands.add_parser("explain", help=purpose, description=purpose)
    parser.add_argument("file", metavar="FILE", type=Path, help="a file in an output folder")
    parser.set_defaults(command=_explain)


def _explain(arguments: argparse.Namespace) -> None:
    from repflow.workflow.explain import Explanation

    explanation = Explanation(arguments.file.parent.resolve() / arguments.file.name)
    print("\n".join(explanation.lines), end="\n\n")
    if explanation.changed:
        print(f"Changed or missing since this result was made: {listed(explanation.changed)}.")
    else:
        print("Every file in this chain is as it was when it was used.")
