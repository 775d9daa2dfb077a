"""`repflow init`: a starter config."""

import argparse
from pathlib import Path
from typing import Any


def add_commands(commands: Any) -> None:
    purpose = "print a starter config for a dataset"
    parser = commands.add_parser("init", help=purpose, description=purpose)
    parser.add_argument("bids", metavar="BIDS", type=Path, help="the dataset's root folder")
    parser.set_defaults(command=_init)


def _init(arguments: argparse.Namespace) -> None:
    from repflow.inputs.starter import starter_config

    print(starter_config(arguments.bids.absolute()), end="")
