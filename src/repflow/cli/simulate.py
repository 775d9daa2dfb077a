"""`repflow simulate`: studies with known truth."""

import argparse
import importlib
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from repflow.cli.analyse import positive
from repflow.errors import InputError

STUDIES = ("demo", "yokoi1", "yokoi2", "arbuckle", "wymbs", "shanechi", "kalm")
#: Beyond this, a planted decrease could exceed the resting signal.
MAX_SIGNAL = 5


def add_commands(commands: Any) -> None:
    purpose = "simulate a study: writes DIR/bids, DIR/study.yaml and DIR/truth"
    parser = commands.add_parser("simulate", help=purpose, description=purpose)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("folder", metavar="DIR", type=Path, help="a new or empty folder")
    parser.add_argument("--subjects", metavar="N", type=positive, help="default: the study's own")
    parser.add_argument("--seed", metavar="S", type=int, default=0, help="default: 0")
    parser.add_argument("--full-size", action="store_true", help="the paper's grid and run lengths")
    parser.add_argument(
        "--signal",
        metavar="X",
        type=float,
        default=1.0,
        help="a factor on all planted responses; 0 is none, and 0.35 about real; default: 1",
    )
    parser.set_defaults(command=_simulate)


def _simulate(arguments: argparse.Namespace) -> None:
    folder = arguments.folder
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is not empty, and nothing is overwritten. Name a new folder.")
    if arguments.seed < 0:
        raise InputError("--seed is negative. Give 0 or more.")
    if not 0 <= arguments.signal <= MAX_SIGNAL:
        raise InputError(f"--signal is {arguments.signal:g}. Give a number from 0 to {MAX_SIGNAL}.")
    study = importlib.import_module(f"repflow.simulate.{arguments.study}")
    folder.mkdir(parents=True, exist_ok=True)
    # Made out of sight, so that an interrupted study never passes for a whole one.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as partial:
        size = arguments.subjects, arguments.seed, arguments.full_size
        study.simulate(Path(partial), *size, signal=arguments.signal)
        for made in sorted(Path(partial).iterdir(), key=lambda path: path.name == "study.yaml"):
            shutil.move(made, folder / made.name)
    print(f"Simulated {arguments.study} in {shlex.quote(str(folder))}")
