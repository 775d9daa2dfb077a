"""The chain from an output back to the raw files, checked against the files as they are now."""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from repflow.errors import InputError
from repflow.inputs.references import OUTPUT, checksum, from_uri
from repflow.workflow.folder import DESCRIPTION, STATE, read_description
from repflow.workflow.provenance import job_title, read_provenance


class Explanation:
    """`lines` tells how a file was made; `changed` lists the files that differ since."""

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name a file in an output folder.")
        folder = next((up for up in path.parents if _is_output_folder(up)), None)
        provenance = read_provenance(path)
        if folder is None or provenance is None:
            raise InputError(
                f"{path} has no repflow sidecar, so no job made it. Name a result in an output "
                "folder, such as group/task-<label>_rdm.tsv."
            )
        self._folder = folder
        links = read_description(folder)["DatasetLinks"]
        self._roots = {name: Path(url2pathname(urlparse(uri).path)) for name, uri in links.items()}
        self._jobs_told: set[str] = set()
        self._checksum = cache(checksum)
        self.changed: list[str] = []
        uri = OUTPUT + path.relative_to(folder).as_posix()
        self.lines = list(self._tell(uri, provenance["Checksums"].get(path.name), ""))

    def _tell(self, uri: str, recorded: str | None, indent: str) -> Iterator[str]:
        is_output = uri.startswith(OUTPUT)
        known_root = not uri.startswith("bids:") or is_output or uri.split(":")[1] in self._roots
        name = str(from_uri(uri, self._roots)) if known_root else uri
        path = self._folder / name
        state = self._state(path, recorded)
        if state and name not in self.changed:
            self.changed.append(name)
        yield f"{indent}{name}{f'  [sha256 {recorded[:12]}]' if recorded else ''}{state}"
        job = read_provenance(path) if is_output else None
        if job is None:
            return
        title = job_title(job["Rule"], job["Wildcards"])
        if job["Log"] in self._jobs_told:
            yield f"{indent}  made by {title}, as above"
            return
        self._jobs_told.add(job["Log"])
        yield f"{indent}  made by {title}, log {job['Log']}"
        if job["Settings"]:
            yield f"{indent}  settings: {', '.join(_flat(job['Settings']))}"
        if not indent:
            yield f"  versions: {', '.join(f'{k} {v}' for k, v in job['Versions'].items())}"
        for message in job["Warnings"]:
            yield f"{indent}  warning: {message}"
        for source, source_checksum in job["Sources"].items():
            yield from self._tell(source, source_checksum, indent + "    ")

    def _state(self, path: Path, recorded: str | None) -> str:
        if not path.exists():
            return "  ** MISSING **"
        return "  ** CHANGED since **" if recorded and self._checksum(path) != recorded else ""


def _is_output_folder(folder: Path) -> bool:
    description = folder / DESCRIPTION
    return (folder / STATE).is_dir() or (
        description.is_file() and b"RepflowFormatVersion" in description.read_bytes()
    )


def _flat(settings: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value, ensure_ascii=False)}"
