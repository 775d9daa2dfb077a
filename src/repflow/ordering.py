"""The order in which conditions, runs and subjects are listed."""

import re
from functools import lru_cache


@lru_cache(maxsize=4096)
def natural_order(text: str) -> tuple[tuple[tuple[int, str], ...], str]:
    """A sort key that puts 2 before 10."""
    parts = re.findall(r"\d+|\D+", text)
    return tuple(
        (len(p.lstrip("0")), p.lstrip("0")) if p.isdecimal() else (2**31, p) for p in parts
    ), text
