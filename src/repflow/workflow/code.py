"""Hashes of the code behind each rule, so that new code reruns it and a reinstall does not."""

import hashlib
import re
from functools import cache
from pathlib import Path

from repflow.resources import PACKAGE, PIPELINE

_IMPORT = re.compile(r"^\s*from (repflow[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ASSET = re.compile(r"\"([\w.]+\.(?:html|css|js))\"")
# These lead to every topic's settings, of which a rule uses only some.
_CARRIERS = ("repflow.settings", "repflow.workflow.job")


@cache
def code_hash(rule: str, settings_files: frozenset[Path]) -> str:
    """A hash of a rule's script, all that it imports however indirectly, and its settings' code."""
    waiting, seen = list(PIPELINE.glob(f"scripts/*/{rule}.py")), set()
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _used_by(path)
    return _hash(seen | settings_files)


@cache
def library_stamp() -> str:
    """A hash of the whole library."""
    return _hash(set(PACKAGE.rglob("*.py")))


def _hash(paths: set[Path]) -> str:
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths)
    return hashlib.sha256(b"".join(digests)).hexdigest()[:16]


@cache
def _used_by(path: Path) -> list[Path]:
    source = path.read_text(encoding="utf-8") if path.suffix == ".py" else ""
    files = [path.with_name(asset) for asset in _ASSET.findall(source)]
    for module, names in _IMPORT.findall(source):
        if not module.startswith(_CARRIERS):
            base = PACKAGE.parent.joinpath(*module.split("."))
            for stem in (base, *(base / name for name in re.findall(r"\w+", names))):
                files += [stem.with_suffix(".py"), stem / "__init__.py"]
    # The package's own __init__ holds only the version number.
    return [file for file in files if file.is_file() and file != PACKAGE / "__init__.py"]
