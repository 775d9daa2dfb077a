"""Telling repflow's own results from other people's data."""

from contextlib import suppress
from pathlib import Path

from repflow.errors import InputError
from repflow.io.text import read_json


def is_own_output(folder: Path) -> bool:
    """Whether a folder is the output of a run of repflow."""
    with suppress(InputError, OSError):
        return "RepflowFormatVersion" in read_json(folder / "dataset_description.json")
    return False
