"""BIDS names, and the inheritance of sidecars and events."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from repflow.errors import InputError, listed
from repflow.io.text import read_json
from repflow.ordering import natural_order
from repflow.resources import package_folder


def _entity_rules() -> list[tuple[str, str, bool]]:
    """Each entity's name, its key in file names, and whether it is a number, as pybids has them.

    They are read from its files, since importing it would slow every job.
    """
    folder, rules = package_folder("bids") / "layout/config", []
    spelt_out = {"res": "resolution", "desc": "description"}
    for config in ("bids.json", "derivatives.json"):
        for entity in json.loads((folder / config).read_bytes())["entities"]:
            if found := re.search(r"([a-z]+)-\((\\d|\[0-9\])?", entity["pattern"]):
                name = spelt_out.get(entity["name"], entity["name"])
                rules.append((name, found[1], bool(found[2])))
    return rules


_RULES = _entity_rules()
NIFTI = (".nii.gz", ".nii")
#: The entities: long name to the key in file names.
ENTITIES = {name: key for name, key, _ in _RULES}
_INDEXES = {key for _, key, is_number in _RULES if is_number}


def entity_value(key: str, value: str) -> str:
    """An entity's value for comparing: `run-02` and `run-2` are the same run."""
    return str(int(value)) if key in _INDEXES and value.isdecimal() else value


@dataclass(frozen=True)
class BidsFile:
    """A file and the parts of its name. Entities go by their short keys, spelt as in the name."""

    path: Path
    entities: dict[str, str]
    suffix: str
    extension: str

    @classmethod
    def parse(cls, path: Path) -> "BidsFile":
        stem, dot, extension = path.name.partition(".")
        *pairs, suffix = stem.split("_")
        entities = {key: value for key, _, value in (pair.partition("-") for pair in pairs)}
        return cls(path, entities, suffix, dot + extension)

    @property
    def stem(self) -> str:
        """The name up to its suffix, such as `sub-01_task-keys_run-1`."""
        return self.path.name.partition(".")[0].rpartition("_")[0]

    def has(self, entities: Mapping[str, str]) -> bool:
        """Whether the name carries all these entities."""
        return all(
            key in self.entities
            and entity_value(key, self.entities[key]) == entity_value(key, value)
            for key, value in entities.items()
        )


class Dataset:
    """A raw or derivative BIDS folder. Each folder is listed, and each sidecar read, once."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._listings: dict[Path, list[BidsFile]] = {}
        self._sidecars: dict[Path, dict[str, Any]] = {}

    def subjects(self) -> list[str]:
        """The subjects' labels, without `sub-`."""
        return [folder.name.removeprefix("sub-") for folder in _subfolders(self.root, "sub-")]

    def files(
        self, subject: str, datatype: str, suffix: str, extensions: Iterable[str] = NIFTI
    ) -> list[BidsFile]:
        """A subject's files in `datatype` (func, anat, fmap, beh) folders of all sessions."""
        top = self.root / f"sub-{subject}"
        return [
            file
            for folder in (top, *_subfolders(top, "ses-"))
            for file in self.listing(folder / datatype)
            if file.suffix == suffix and file.extension in extensions
        ]

    def listing(self, folder: Path) -> list[BidsFile]:
        """Everything in a folder but hidden files, in natural order; nothing if it is absent."""
        if folder not in self._listings:
            self._listings[folder] = [BidsFile.parse(folder / name) for name in _names(folder)]
        return self._listings[folder]

    def inherited(self, file: BidsFile, suffix: str, extension: str) -> list[Path]:
        """The files that apply to `file` by BIDS's inheritance, the most specific last."""
        depth = len(file.path.relative_to(self.root).parts)
        found = []
        for folder in reversed(file.path.parents[:depth]):
            level = [
                other
                for other in self.listing(folder)
                if (other.suffix, other.extension) == (suffix, extension)
                and file.has(other.entities)
            ]
            level.sort(key=lambda other: len(other.entities))
            if len(level) > 1 and len(level[-1].entities) == len(level[-2].entities):
                raise InputError(
                    f"{listed(other.path for other in level[-2:])} apply equally to "
                    f"{file.path.name}. Remove or rename one of them."
                )
            found += [other.path for other in level]
        return found

    def partner(self, file: BidsFile, suffix: str, extension: str) -> Path | None:
        """The one file, such as `events` `.tsv`, that goes with `file`."""
        found = self.inherited(file, suffix, extension)
        return found[-1] if found else None

    def metadata(self, file: BidsFile) -> dict[str, Any]:
        """The file's JSON sidecars, merged."""
        merged: dict[str, Any] = {}
        for path in self.inherited(file, file.suffix, ".json"):
            if path not in self._sidecars:
                self._sidecars[path] = read_json(path)
            merged |= self._sidecars[path]
        return merged

    def derivatives(self) -> list[Path]:
        """The folders in `derivatives/`."""
        return _subfolders(self.root / "derivatives", "")


def _names(folder: Path) -> list[str]:
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except (FileNotFoundError, NotADirectoryError):
        return []
    except PermissionError:
        raise InputError(f"{folder} may not be read. Ask its owner for permission.") from None
    return sorted((name for name in names if not name.startswith(".")), key=natural_order)


def _subfolders(folder: Path, prefix: str) -> list[Path]:
    return [folder / n for n in _names(folder) if n.startswith(prefix) and (folder / n).is_dir()]
