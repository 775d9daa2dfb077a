"""`repflow import-spm`: an SPM first level as patterns."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from repflow.errors import InputError, collected_warnings


def add_commands(commands: Any) -> None:
    purpose = "turn one subject's SPM first level into input for `repflow patterns`"
    parser = commands.add_parser("import-spm", help=purpose, description=purpose)
    parser.add_argument("model", metavar="SPM.mat", type=Path, help="with its images beside it")
    parser.add_argument("folder", metavar="DIR", type=Path, help="the folder for the patterns")
    parser.add_argument("--subject", metavar="LABEL", required=True, type=_label)
    parser.add_argument(
        "--roi",
        metavar="NAME=MASK",
        required=True,
        nargs="+",
        action="extend",
        type=_named_mask,
        help="a mask image in the betas' space, on any grid",
    )
    parser.add_argument(
        "--exclude",
        metavar="CONDITION",
        nargs="+",
        action="extend",
        default=[],
        help="conditions of no interest, such as error trials",
    )
    parser.set_defaults(command=_import)


def _label(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9]+", label := text.removeprefix("sub-")):
        raise argparse.ArgumentTypeError(f"'{text}' may have only letters and digits")
    return label


def _named_mask(text: str) -> tuple[str, Path]:
    if not (parts := re.fullmatch(r"([\w+-]+)=(.+)", text)):
        raise argparse.ArgumentTypeError(f"'{text}' is not like M1=masks/m1.nii")
    return parts[1], Path(parts[2]).expanduser()


def _import(arguments: argparse.Namespace) -> None:
    from repflow.io.spm import read_spm_model, spm_patterns, write_imported

    masks = dict(arguments.roi)
    if len(masks) < len(arguments.roi):
        raise InputError("Two masks have the same name in --roi. Give each its own.")
    with collected_warnings() as warnings:
        regions = spm_patterns(read_spm_model(arguments.model, arguments.exclude), masks)
    for message in warnings:
        print(f"Warning: {message}", file=sys.stderr)
    for roi, patterns in regions.items():
        path = arguments.folder / f"sub-{arguments.subject}_roi-{roi}.npz"
        write_imported(path, patterns)
        print(
            f"{path}: {len(patterns.conditions)} conditions, {len(patterns.runs)} runs, "
            f"{patterns.n_voxels} voxels"
        )
