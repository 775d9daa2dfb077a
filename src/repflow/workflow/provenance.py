"""What each output's sidecar says of its making, and the chain that sidecars form."""

import json
import os
import re
import subprocess
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

from repflow.errors import InputError
from repflow.inputs.references import OUTPUT
from repflow.io.text import sidecar_path

KEY = "Provenance"
# The modules whose versions can change a number or a figure, and their distributions.
_LIBRARIES = {
    "repflow": "repflow",
    "snakemake": "snakemake",
    "numpy": "numpy",
    "scipy": "scipy",
    "pandas": "pandas",
    "numba": "numba",
    "nibabel": "nibabel",
    "nilearn": "nilearn",
    "nipype": "nipype",
    "matplotlib": "matplotlib",
    "picsl_greedy": "picsl-greedy",
    "SimpleITK": "simpleitk",
    "skimage": "scikit-image",
    "h5py": "h5py",
}


def versions(modules: Iterable[str]) -> dict[str, str]:
    """The versions of those libraries that are among the modules a job has loaded."""
    loaded = set(modules)
    found = {
        name: metadata.version(name) for module, name in _LIBRARIES.items() if module in loaded
    }
    if "nipype.interfaces.freesurfer" in loaded:
        found["freesurfer"] = _freesurfer_version()
    if "nipype.interfaces.workbench.base" in loaded:
        said = subprocess.run(["wb_command", "-version"], capture_output=True, text=True).stdout
        found["workbench"] = _version_in(said)
    return found


def _version_in(text: str) -> str:
    return found[0] if (found := re.search(r"\d+\.\d+\.\d+", text)) else "unknown"


def _freesurfer_version() -> str:
    stamp = Path(os.environ.get("FREESURFER_HOME", ""), "build-stamp.txt")
    return _version_in(stamp.read_text(errors="replace") if stamp.is_file() else "")


def _check_pinned_freesurfer() -> None:
    """conda cannot install FreeSurfer, so its environment names the version to be found."""
    pinned = os.environ.get("REPFLOW_FREESURFER")
    if pinned and pinned != (found := _freesurfer_version()):
        raise InputError(
            f"envs/freesurfer.yaml pins FreeSurfer {pinned}, but the one in FREESURFER_HOME is "
            f"{found}. Load that version, or run without --sdm conda."
        )


def read_provenance(path: Path) -> dict[str, Any] | None:
    """How an output was made, or None if it has no sidecar of ours."""
    try:
        provenance: dict[str, Any] = json.loads(sidecar_path(path).read_bytes())[KEY]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return provenance


def upstream(provenance: dict[str, Any]) -> list[str]:
    """The other jobs' outputs that a job read."""
    return [uri.removeprefix(OUTPUT) for uri in provenance["Sources"] if uri.startswith(OUTPUT)]


def jobs_behind(paths: Iterable[Path]) -> Iterator[tuple[dict[str, Any], set[str]]]:
    """Each job that led to these outputs, once, with the rules that it took its inputs from."""
    known: dict[Path, dict[str, Any] | None] = {}

    def of(path: Path) -> dict[str, Any] | None:
        if path not in known:
            known[path] = read_provenance(path)
        return known[path]

    waiting, logs = list(paths), set()
    while waiting:
        job = of(waiting.pop())
        if job and job["Log"] not in logs:
            logs.add(job["Log"])
            sources = list(map(Path, upstream(job)))
            waiting += sources
            yield job, {parent["Rule"] for parent in map(of, sources) if parent}


def job_title(rule: str, wildcards: dict[str, str]) -> str:
    """A job as users know it, such as `glm sub-01 task-keys`."""
    if "run" in wildcards:
        return f"{rule} {wildcards['run'].rpartition('/')[2]}"
    parts = (f"{'sub' if key == 'subject' else key}-{value}" for key, value in wildcards.items())
    return " ".join((rule, *parts))


def _flat(settings: dict[str, Any], prefix: str = "") -> Iterator[str]:
    """Each setting as `dotted.key=value`."""
    for key, value in settings.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={json.dumps(value, ensure_ascii=False)}"
