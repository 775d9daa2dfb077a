"""Users' names as parts of file names."""

import hashlib
import re


def file_label(name: str) -> str:
    """A safe part of a file name. Names that had to be changed get a mark that keeps them apart."""
    safe = re.sub(r"[^A-Za-z0-9_-]+", "", name)[:60]
    return name if safe == name != "" else f"{safe}+{hashlib.sha256(name.encode()).hexdigest()[:6]}"
