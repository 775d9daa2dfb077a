"""Errors and warnings about what users can put right, and help in wording them."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Bad input or settings. The message names the file, the cause and the remedy."""


class InputWarning(UserWarning):
    """Something users must know to trust a result. The report leads with these."""


def warn(message: str) -> None:
    """Tell the user: on the terminal in a notebook, in the report in a workflow."""
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the distinct messages given to `warn`; other warnings are shown as usual."""
    messages: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        show_other = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
            if not issubclass(category, InputWarning):
                show_other(message, category, *where)
            elif str(message) not in messages:
                messages.append(str(message))

        warnings.showwarning = show  # type: ignore[assignment]
        yield messages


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
