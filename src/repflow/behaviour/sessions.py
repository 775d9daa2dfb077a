"""The order of sessions in time."""

import re
from collections.abc import Iterable
from typing import TypeVar

from repflow.ordering import natural_order

Name = TypeVar("Name", bound=str | None)


def session_order(sessions: Iterable[Name]) -> list[Name]:
    """By number where names differ only in that; `pre` and `post` stay in the order given."""
    names = list(dict.fromkeys(sessions))
    if len({re.sub(r"\d+", "0", str(name)) for name in names}) > 1:
        return names
    return sorted(names, key=lambda name: natural_order(str(name)))
