"""The error for what users can put right, and help in wording it."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input or settings. The message names the file, the cause and the remedy."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name closest to a mistyped one, or else the choices."""
    by_folded = {choice.casefold(): choice for choice in known}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    return f"Choose from: {listed(by_folded.values(), most=20)}."


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names joined by commas, cut short so that a message stays readable."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) + rest) or "(none)"
