"""Hashes of the code behind each rule, so that only code which it can reach reruns it."""

import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from repflow.io.text import write_text
from repflow.resources import PACKAGE, PIPELINE

#: Names the folder of caches to every process of a run.
_CACHE_VARIABLE = "REPFLOW_CACHE"


@cache
def code_hash(rule: str, settings_files: frozenset[Path]) -> str:
    """A hash of what a rule's script does, with all that it can reach and its settings' code."""
    files = _sources()
    (script,) = (name for name in files if name.startswith("scripts/") and Path(name).stem == rule)
    topics = sorted(f"repflow/settings/{path.name}" for path in settings_files)
    # Reading the code takes seconds, and every cluster job needs the answer.
    folder = os.environ.get(_CACHE_VARIABLE)
    key = _hash([files[script], *map(str.encode, [script, *topics])])
    saved = Path(folder or "", f"code-{library_stamp()}", key)
    with suppress(OSError):
        if folder and (known := saved.read_text()):
            return known

    from repflow.workflow._reach import Reach

    digest = Reach(files, script, topics).digest()
    if folder:
        with suppress(OSError):
            write_text(saved, digest)
    return digest


@cache
def library_stamp() -> str:
    """A hash of every byte of the library."""
    library = sorted(item for item in _sources().items() if item[0].startswith("repflow/"))
    return _hash([part for name, content in library for part in (name.encode(), content)])


def _hash(contents: list[bytes]) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(c).digest() for c in contents)).hexdigest()[:16]


@cache
def _sources() -> dict[str, bytes]:
    files = {}
    for top in (PACKAGE, PIPELINE / "scripts"):
        for folder, folders, names in os.walk(top):
            folders[:] = [name for name in folders if name not in ("__pycache__", "pipeline")]
            place = Path(folder).relative_to(top.parent).as_posix()
            for name in names:
                if not name.startswith("."):
                    files[f"{place}/{name}"] = Path(folder, name).read_bytes()
    return files
