"""Users' text files, decoded whichever editor or spreadsheet saved them."""

import codecs
import gzip
import json
import os
import re
import unicodedata
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from repflow.errors import InputError, warn

MEGABYTE = 2**20
MAX_TEXT_BYTES = 512 * MEGABYTE
MAX_JSON_BYTES = 64 * MEGABYTE

# UTF-32 first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_POINTER_MARKS = (b"/annex/objects/", b"version https://git-lfs")


def require_file(path: Path) -> None:
    """Raise unless `path` is a readable file whose content is really there."""
    fetch = "Fetch it with `datalad get`, `git annex get` or `git lfs pull`."
    if path.is_symlink() and not path.exists():
        raise InputError(f"{path} is a link to content that is not here. {fetch}")
    if not path.is_file():
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file. Check the path.")
        raise InputError(f"{path} does not exist. {_path_remedy(path)}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} may not be read. Ask its owner for permission.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty. Copy or export it again.")
    if size < 1024 and path.read_bytes().startswith(_POINTER_MARKS):
        raise InputError(f"{path} is a pointer to content that is not here. {fetch}")


def _path_remedy(path: Path) -> str:
    """What is likely wrong with a path that leads nowhere."""
    if "\\" in str(path):
        return "Separate folders with /, not with a backslash."
    if unfilled := re.search(r"\{\w*\}", str(path)):
        return f"{unfilled[0]} is not filled in here. A subject's label is written {{subject}}."
    absent = next(part for part in (path, *path.parents) if part.parent.exists())
    stem = absent.name.partition(".")[0].casefold()
    with suppress(OSError):
        for near in sorted(absent.parent.iterdir()):
            alike = near.name.partition(".")[0].casefold() in (stem, f"sub-{stem}")
            if alike and near.suffix != ".json" and near.is_dir() == (absent != path):
                return f"Did you mean '{near.name}' for '{absent.name}'?"
    if absent == path:
        return "Check the path."
    return f"There is no folder {absent}. A config's relative paths start at its own folder."


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a plain or gzipped file, with Unix line ends and composed accents."""
    require_file(path)
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            content = file.read(max_bytes + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read ({error}). Copy or export it again.") from None
    if len(content) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes // MEGABYTE} MB for such a file. "
            "Check that it is the file you meant."
        )
    text = _decode(content, path).replace("\ufeff", "").rstrip("\x1a")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _decode(content: bytes, path: Path) -> str:
    remedy = "Save it as UTF-8 text."
    if content.startswith(_WORKBOOK_MARKS):
        raise InputError(f"{path} is a workbook or an archive, not text. {remedy}")
    declared = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if declared is None and b"\0" in content[:4]:
        declared = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        # Western text has an accent here and there; runs of them mean another script.
        foreign = re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", content)
        partly_utf8 = not content.decode(errors="ignore").isascii()
        if declared or foreign or partly_utf8:
            raise InputError(f"{path}, line {line}: the encoding is unknown. {remedy}") from None
        text = content.decode("cp1252")
        warn(
            f"{path} is not UTF-8 and was read as Windows-1252, which makes line {line} "
            f"'{text.split(chr(10))[line - 1].strip()[:60]}'. If that is wrong, save it as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{path} holds binary data, not text. {remedy}")
    return text


def read_json(path: Path) -> dict[str, Any]:
    """A JSON file that holds one object."""
    try:
        content = json.loads(read_text(path, MAX_JSON_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg}). Correct that line."
        ) from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold one JSON object. Put its keys inside braces.")
    return content


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 so that a reader finds the old file or the whole new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.urandom(4).hex()}")
    try:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    """Write JSON; paths become text and NumPy values plain numbers and lists."""
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, default=_plain) + "\n")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else os.fspath(value)


def sidecar_path(path: Path) -> Path:
    """The JSON file that describes `path`; files that differ only in extension share one."""
    return path.with_name(path.name.partition(".")[0] + ".json")


def update_sidecar(path: Path, entries: dict[str, Any]) -> None:
    """Add entries to the sidecar of one of our outputs."""
    sidecar = sidecar_path(path)
    write_json(sidecar, (read_json(sidecar) if sidecar.exists() else {}) | entries)
