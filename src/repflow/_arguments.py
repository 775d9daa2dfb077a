"""What exported functions do first: take any clear form of an argument, and refuse the rest."""

import math
import os
from collections.abc import Iterable, Mapping, Sized
from numbers import Real
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from repflow.arrays import AnyArray, Indices
from repflow.errors import InputError, suggest

Kind = TypeVar("Kind")


def numbers(
    name: str,
    value: Any,
    shape: tuple[int | str, ...] | None = None,
    nan: bool = False,
    dtype: Any = float,
) -> AnyArray:
    """An array from an array, list or data frame; without a copy if it is one already.

    In `shape`, a number is an axis's length, and a word says what an axis of any length holds.
    `nan` allows values that are not finite. `dtype` None keeps any numeric type.
    """
    try:
        array = np.asarray(value)
        if array.dtype == object and value is not None and not isinstance(value, Mapping):
            array = array.astype(float)
    except (TypeError, ValueError):
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"`{name}` must hold numbers, in rows of one length; it is {_of(value)}.")
    if shape is not None:
        fits = (isinstance(n, str) or n == has for n, has in zip(shape, array.shape, strict=True))
        if array.ndim != len(shape) or not all(fits):
            wanted = ", ".join(map(str, shape))
            raise InputError(f"`{name}` has the shape {array.shape}. Give it as ({wanted}).")
    if not nan and array.dtype.kind == "f" and not np.isfinite(array).all():
        raise InputError(f"`{name}` holds NaN or infinity. Give finite numbers.")
    return array if dtype is None else array.astype(dtype, copy=False)


def number(
    name: str, value: Any, least: float = -math.inf, most: float = math.inf, positive: bool = False
) -> float:
    """One finite number within bounds."""
    value = value[()] if isinstance(value, np.ndarray) and value.ndim == 0 else value
    if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
        raise InputError(f"`{name}` must be one finite number; it is {_of(value)}.")
    if positive and value <= 0:
        raise InputError(f"`{name}` is {value}. Give a number above 0.")
    if not least <= float(value) <= most:
        bound = f"at least {least:g}" if value < least else f"at most {most:g}"
        raise InputError(f"`{name}` is {value}. Give {bound}.")
    return float(value)


def whole(name: str, value: Any, least: float = 0, most: float = math.inf) -> int:
    """One whole number within bounds."""
    if number(name, value, least, most) % 1:
        raise InputError(f"`{name}` is {value}. Give a whole number.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False; any text would otherwise count as True."""
    if isinstance(value, int | np.bool_ | np.integer) and value in (0, 1):
        return bool(value)
    raise InputError(f"`{name}` must be True or False; it is {_of(value)}.")


def word(name: str, value: Any, choices: Iterable[str]) -> Any:
    """One of some words, in whatever case it was typed."""
    known = {choice.casefold(): choice for choice in choices}
    if isinstance(value, str) and value.casefold() in known:
        return known[value.casefold()]
    raise InputError(f"`{name}` cannot be {_of(value)}. {suggest(str(value), known.values())}")


def indices(name: str, value: Any, size: int) -> Indices:
    """Positions among `size` things, from a boolean mask or from whole numbers."""
    array = numbers(name, value, ("positions",), dtype=None)
    if array.dtype == bool:
        if len(array) != size:
            raise InputError(f"The mask `{name}` has {len(array)} entries. Give {size}.")
        return np.flatnonzero(array)
    if (array % 1 != 0).any() or (array < -size).any() or (array >= size).any():
        raise InputError(f"`{name}` must be a boolean mask, or whole numbers below {size}.")
    return array.astype(np.intp) % max(size, 1)


def labels(name: str, value: Any, count: int | None = None) -> list[str]:
    """Names as text, in which 1 and 1.0 are both "1". A lone text is one name."""
    given = [value] if isinstance(value, str) else value
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"`{name}` must be a list of names; it is {_of(value)}.")
    names = [_label(name, each) for each in given]
    if count is not None and len(names) != count:
        raise InputError(f"`{name}` has {len(names)} names. Give {count}.")
    return names


def _label(name: str, value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    if isinstance(value, Real) and math.isfinite(value):
        return (
            str(int(float(value)))
            if isinstance(value, float | np.floating) and value % 1 == 0
            else str(value)
        )
    raise InputError(f"`{name}` must hold names or numbers; one of them is {_of(value)}.")


def instance(name: str, value: Any, kind: type[Kind]) -> Kind:
    """An object of some class."""
    if not isinstance(value, kind):
        raise InputError(f"`{name}` must be a {kind.__name__}; it is {_of(value)}.")
    return value


def instances(name: str, value: Any, kind: type[Kind], least: Literal[0, 1] = 1) -> list[Kind]:
    """A list of objects of some class. A lone one is a list of one."""
    if isinstance(value, kind):
        return [value]
    if not isinstance(value, Iterable) or isinstance(value, str | Mapping):
        raise InputError(f"`{name}` must be a list of {kind.__name__}; it is {_of(value)}.")
    found = [instance(f"{name}[{index}]", each, kind) for index, each in enumerate(value)]
    if len(found) < least:
        raise InputError(f"`{name}` is empty. Give at least one {kind.__name__}.")
    return found


def same_length(**named: Sized) -> None:
    """Refuse arguments that should go together, one entry to one entry, and do not."""
    if len({len(value) for value in named.values()}) > 1:
        lengths = " and ".join(f"`{name}` has {len(value)}" for name, value in named.items())
        raise InputError(f"{lengths} entries. Give as many of each.")


def path(name: str, value: Any) -> Path:
    """A path, from a path or text."""
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"`{name}` must be a path; it is {_of(value)}.")
    return Path(value)


def _of(value: Any) -> str:
    plain = value is None or isinstance(value, str | Real)
    return repr(value)[:60] if plain else f"of type {type(value).__name__}"
