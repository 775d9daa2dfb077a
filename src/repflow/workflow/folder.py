"""The output folder: a BIDS derivative with a format version, used by one run at a time."""

import errno
import fcntl
import sys
import zlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any

from repflow import __version__
from repflow.errors import InputError
from repflow.io.text import read_json, write_json, write_text

FORMAT_VERSION = 1
#: The workflow's own files, below the output folder.
STATE = Path(".repflow")
DESCRIPTION = "dataset_description.json"
_NOT_BIDS = (
    "/report.*",
    "/figures",
    "/group",
    "/logs",
    "/sub-*/*",
    "!/sub-*/func",
    "!/sub-*/ses-*",
    "*_timeseries.*",
    "*_quality.*",
)


def check_folder(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse a folder that is part of the input, or that holds results we may not change."""
    real = output.resolve()
    for folder in (path.resolve() for path in inputs if path.is_dir()):
        if real.is_relative_to(folder) and folder / "derivatives" not in real.parents:
            raise InputError(
                f"{output} is inside the input {folder}, which repflow never writes into. "
                "Choose a folder outside it, or one such as derivatives/repflow."
            )
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Choose a folder for the results.")
    if (output / DESCRIPTION).exists():
        read_description(output)


def read_description(output: Path) -> dict[str, Any]:
    """The description of an output folder whose format this version knows."""
    description = read_json(output / DESCRIPTION)
    version = description.get("RepflowFormatVersion")
    if not isinstance(version, int):
        raise InputError(f"{output} holds a dataset that is not repflow's. Choose another folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{output} has format version {version}; this repflow knows up to {FORMAT_VERSION}. "
            "Upgrade repflow, or choose another folder."
        )
    return description


def describe_folder(output: Path, roots: Mapping[str, Path]) -> None:
    """Write what makes the folder a BIDS derivative, with the places its URIs lead to."""
    description = {
        "Name": "repflow",
        "BIDSVersion": "1.10.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "repflow", "Version": __version__}],
        "DatasetLinks": {name: root.as_uri() for name, root in roots.items()},
        "RepflowFormatVersion": FORMAT_VERSION,
    }
    write_json(output / DESCRIPTION, description)
    write_text(output / ".bidsignore", "\n".join(_NOT_BIDS) + "\n")


@cache
def _lock_file(output: Path) -> IO[bytes]:
    # Kept open for good: closing it would release this process's locks.
    (output / STATE).mkdir(parents=True, exist_ok=True)
    return (output / STATE / "lock").open("ab")


def lock_folder(output: Path, subjects: Iterable[str] | None) -> None:
    """Claim some subjects, or with None the whole folder, until this process ends.

    The system releases these locks even after a kill, so none is ever stale.
    """
    whole_file = [(0, 0)]
    spans = whole_file if subjects is None else [(1, zlib.crc32(s.encode())) for s in subjects]
    try:
        for length, start in spans:
            fcntl.lockf(_lock_file(output), fcntl.LOCK_EX | fcntl.LOCK_NB, length, start)
    except (BlockingIOError, PermissionError):
        raise InputError(
            f"Another repflow run is writing to {output}. Wait for it to end, or choose another "
            "folder. Only `participant` runs on different subjects can go side by side."
        ) from None
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        print(f"{output} cannot be locked: make sure that no other run uses it.", file=sys.stderr)


#: What file systems without locks answer.
NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
