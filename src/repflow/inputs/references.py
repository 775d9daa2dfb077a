"""Users' files as a URI and a checksum, so that only a change of content causes a rerun."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

URI = "$uri"
#: The output folder, as BIDS URIs name it.
OUTPUT = "bids::"


def checksum(path: Path) -> str:
    """A file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stamp(path: Path) -> list[int] | None:
    """What changes whenever a file does, or None if it is not there."""
    try:
        status = path.stat()
    except OSError:
        return None
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def to_uri(path: Path, roots: Mapping[str, Path]) -> str:
    """`bids:<root>:<path>` below the first root that holds the file, else its absolute path."""
    for name, root in roots.items():
        if path.is_relative_to(root):
            return f"bids:{name}:{path.relative_to(root).as_posix()}"
    return str(path)


def from_uri(uri: str, roots: Mapping[str, Path]) -> Path:
    """The file that a URI names. Outputs are relative to the output folder."""
    if not uri.startswith("bids:"):
        return Path(uri)
    _, name, relative = uri.split(":", 2)
    return roots[name] / relative if name else Path(relative)


def made(path: str) -> dict[str, str]:
    """A reference to another job's output, to stand where a user's file could."""
    return {URI: OUTPUT + path}


def is_reference(value: Any) -> bool:
    return isinstance(value, dict) and URI in value


def leaves(tree: Any, is_leaf: Callable[[Any], bool] = is_reference) -> Iterator[Any]:
    """The references, or other leaves, in nested lists and mappings."""
    if is_leaf(tree):
        yield tree
    elif isinstance(tree, dict | list | tuple):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(branch, is_leaf)


def replace_leaves(tree: Any, is_leaf: Callable[[Any], bool], change: Callable[[Any], Any]) -> Any:
    """A copy of nested lists and mappings with each leaf changed."""
    if is_leaf(tree):
        return change(tree)
    if isinstance(tree, dict):
        return {key: replace_leaves(branch, is_leaf, change) for key, branch in tree.items()}
    if isinstance(tree, list | tuple):
        return [replace_leaves(branch, is_leaf, change) for branch in tree]
    return tree


def with_paths(tree: Any, roots: Mapping[str, Path]) -> Any:
    """The tree with a `Path` for each reference."""
    return replace_leaves(tree, is_reference, lambda leaf: from_uri(leaf[URI], roots))
