"""Outputs and the raw files behind them, checked against the files as they are now."""

import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlparse
from urllib.request import url2pathname

from repflow.errors import InputError
from repflow.inputs.references import OUTPUT, checksum, from_uri
from repflow.io.text import read_json
from repflow.progress import Progress
from repflow.workflow.folder import DESCRIPTION, STATE, read_description
from repflow.workflow.provenance import _flat, job_title, read_provenance

_MARKS = {"unchanged": "", "changed": "  ** CHANGED since **", "missing": "  ** MISSING **"}


class _Files:
    """The files that an output folder's URIs name. Each is read once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        links = read_description(folder)["DatasetLinks"]
        self._roots = {name: Path(url2pathname(urlparse(uri).path)) for name, uri in links.items()}
        self._checksum = cache(checksum)

    def name(self, uri: str) -> str:
        """An output's path below the folder, or the full path of a user's file."""
        known = not uri.startswith("bids:") or uri.split(":")[1] in ("", *self._roots)
        return str(from_uri(uri, self._roots)) if known else uri

    def state(self, name: str, recorded: str | None) -> str:
        path = self.folder / name
        if not path.exists():
            return "missing"
        return "changed" if recorded and self._checksum(path) != recorded else "unchanged"


class Explanation:
    """`lines` tells how a file was made; `changed` lists the files that differ since.

    `graph` holds the same as plain values: the `file`, and the `jobs` behind it by their logs.
    """

    def __init__(self, path: Path) -> None:
        if not path.exists():
            raise InputError(f"{path} does not exist. Name an output folder, or a file in one.")
        folder = next((up for up in path.parents if _is_output_folder(up)), None)
        provenance = read_provenance(path)
        if folder is None or provenance is None:
            raise InputError(
                f"{path} has no repflow sidecar, so no job made it. Name a result in an output "
                "folder, such as group/task-<label>_rdm.tsv."
            )
        self._files = _Files(folder)
        self._jobs: dict[str, dict[str, Any]] = {}
        self.changed: list[str] = []
        uri = OUTPUT + path.relative_to(folder).as_posix()
        file = self._trace(uri, provenance["Checksums"].get(path.name))
        self.graph = {"file": file, "jobs": self._jobs, "changed": self.changed}
        self.lines = list(self._tell(file, "", set()))

    def _trace(self, uri: str, recorded: str | None) -> dict[str, Any]:
        name = self._files.name(uri)
        state = self._files.state(name, recorded)
        if state != "unchanged" and name not in self.changed:
            self.changed.append(name)
        made = read_provenance(self._files.folder / name) if uri.startswith(OUTPUT) else None
        if made and made["Log"] not in self._jobs:
            keys = ("Rule", "Wildcards", "Settings", "Code", "Versions", "Warnings")
            job = self._jobs[made["Log"]] = {key.lower(): made[key] for key in keys}
            job["sources"] = [self._trace(*source) for source in made["Sources"].items()]
        return {"path": name, "sha256": recorded, "state": state, "job": made and made["Log"]}

    def _tell(self, file: dict[str, Any], indent: str, told: set[str]) -> Iterator[str]:
        recorded = f"  [sha256 {file['sha256'][:12]}]" if file["sha256"] else ""
        yield f"{indent}{file['path']}{recorded}{_MARKS[file['state']]}"
        if not (log := file["job"]):
            return
        job = self._jobs[log]
        title = job_title(job["rule"], job["wildcards"])
        if log in told:
            yield f"{indent}  made by {title}, as above"
            return
        told.add(log)
        yield f"{indent}  made by {title}, log {log}"
        if job["settings"]:
            yield f"{indent}  settings: {', '.join(_flat(job['settings']))}"
        if not indent:
            yield f"  versions: {', '.join(f'{k} {v}' for k, v in job['versions'].items())}"
        for message in job["warnings"]:
            yield f"{indent}  warning: {message}"
        for source in job["sources"]:
            yield from self._tell(source, indent + "    ", told)


def _verify(place: Path) -> dict[str, Any]:
    """Compare every result at or below `place`, and all that it was made from, with its record.

    `outdated` results are intact, but what they were made from has changed. `unrecorded` files
    are no job's.
    """
    folder = next((up for up in (place, *place.parents) if _is_output_folder(up)), None)
    if folder is None:
        raise InputError(f"{place} is not an output folder of repflow, nor inside one.")
    files, present = _Files(folder), list(_results_in(place, folder))
    found: dict[str, set[str]] = {state: set() for state in (*_MARKS, "outdated")}
    recorded, progress = set(), Progress("Verifying")
    for done, name in enumerate(present):
        progress(done, len(present))
        made = read_provenance(folder / name) if name.endswith(".json") else None
        if not made:
            continue
        own = {
            Path(name).with_name(file).as_posix(): sha for file, sha in made["Checksums"].items()
        }
        recorded |= {name, *own}
        for output, sha in own.items():
            found[files.state(output, sha)].add(output)
        for uri, sha in made["Sources"].items():
            state = files.state(files.name(uri), sha)
            # A changed output may have been made again since; its own sidecar tells.
            if state == "missing" or not uri.startswith(OUTPUT):
                found[state].add(files.name(uri))
            if state == "changed":
                found["outdated"] |= set(own) or {name}
    for record in folder.glob("logs/**/*.json"):
        written = (folder / name for name in read_json(record).get("files", ()))
        gone = (path for path in written if path.is_relative_to(place) and not path.exists())
        found["missing"] |= {path.relative_to(folder).as_posix() for path in gone}
    faults = {state: sorted(found[state]) for state in ("changed", "missing", "outdated")}
    checked = len(set().union(*found.values()))
    return {"checked": checked, **faults, "unrecorded": sorted(set(present) - recorded)}


def _results_in(place: Path, folder: Path) -> Iterator[str]:
    for top, folders, names in os.walk(place):
        skipped = {"logs", DESCRIPTION} if Path(top) == folder else set()
        folders[:] = [name for name in folders if name[0] != "." and name not in skipped]
        for name in names:
            if name[0] != "." and name not in skipped:
                yield Path(top, name).relative_to(folder).as_posix()


def _is_output_folder(folder: Path) -> bool:
    description = folder / DESCRIPTION
    return (folder / STATE).is_dir() or (
        description.is_file() and b"RepflowFormatVersion" in description.read_bytes()
    )
