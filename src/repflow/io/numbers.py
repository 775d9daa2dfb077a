"""Numbers as spreadsheets in any locale write them."""

import math
import re
from collections.abc import Iterable

_NO_VALUE = {"", "n/a", "na", "nan", "#n/a"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
# Could be 1.234 or 1234, whichever of the two marks it has.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_FRACTION = re.compile(r"[+-]?\d*([.,])\d+(e[+-]?\d+)?", re.IGNORECASE)


def decimal_mark(cells: Iterable[str], delimiter: str, presume: bool = True) -> str | None:
    """The decimal mark that a table's cells show: '.', ',', or None when they do not settle it.

    With `presume`, cells such as `1.234` alone are taken for the fractions that they usually are.
    """
    fractions = [match for cell in cells if (match := _FRACTION.fullmatch(_with_hyphen(cell)))]
    certain = {match[1] for match in fractions if not _AMBIGUOUS.fullmatch(match[0])}
    if certain or not presume:
        return certain.pop() if len(certain) == 1 else None
    marks = {match[1] for match in fractions}
    if "," not in marks:
        return "."
    return "," if marks == {","} and delimiter == ";" else None


def parse_number(cell: str, mark: str | None) -> float:
    """A cell's finite value, or NaN if it has none. The `ValueError` completes a sentence."""
    if cell.casefold() in _NO_VALUE:
        return math.nan
    text = _with_hyphen(cell)
    if _AMBIGUOUS.fullmatch(text) and (mark is None or mark not in text):
        raise ValueError(
            "could have a decimal mark or a thousands separator. "
            "Save numbers with a decimal point and no separator."
        )
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or math.isinf(value := float(text)):
        raise ValueError(
            "is not a plain number. Write it as in 1234.5, without units or thousands "
            "separators, or as n/a."
        )
    return value


def _with_hyphen(cell: str) -> str:
    return cell.replace("\u2212", "-")
