"""Ordinary slips in a call: each must give the plain call's answer, or an `InputError`."""

import dataclasses
import inspect
import warnings
from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from repflow.errors import InputError


@dataclasses.dataclass
class Call:
    """A sound call. `allowed` names, for an argument, the slips below that are sound input too.

    Even those may raise nothing but an `InputError`.
    """

    function: object
    arguments: dict
    allowed: dict = dataclasses.field(default_factory=dict)


def clear_forms(value):
    if isinstance(value, np.ndarray) and value.ndim:
        yield value.tolist()
        if value.ndim <= 2:
            yield (pd.Series if value.ndim == 1 else pd.DataFrame)(value)
    elif isinstance(value, list):
        yield tuple(value)
    elif isinstance(value, Path):
        yield str(value)
    elif isinstance(value, float | int) and not isinstance(value, bool):
        yield np.asarray(value)[()]


def slips(value, rng):
    yield "type", object()
    if isinstance(value, str):
        yield "word", "".join(rng.choice(list("qxzjk"), 6))
    elif not isinstance(value, Path):
        yield "text", "qxzjk"
    if isinstance(value, Real) and not isinstance(value, bool):
        yield "nan", np.nan
    if isinstance(value, np.ndarray) and value.ndim:
        yield "dimensions", np.stack([value, value], axis=rng.integers(value.ndim + 1))
        if value.dtype.kind == "f":
            spoilt = value.copy()
            spoilt.flat[rng.integers(value.size)] = np.nan
            yield "nan", spoilt
    if isinstance(value, np.ndarray | list) and getattr(value, "ndim", 1) and len(value) > 1:
        yield "short", value[:-1]


def assert_same(found, expected, where):
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, rtol=1e-5, obj=where)
    elif isinstance(expected, Mapping):
        assert list(found) == list(expected), where
        for key in expected:
            assert_same(found[key], expected[key], where)
    elif isinstance(expected, np.ndarray | Real) and np.asarray(expected).dtype.kind in "biuf":
        found = np.asarray(found, float)
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-6, err_msg=where)
    elif isinstance(expected, list | tuple | np.ndarray | Iterator):
        for one, other in zip(found, expected, strict=True):
            assert_same(one, other, where)
    elif dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_same(getattr(found, field.name), getattr(expected, field.name), where)
    elif type(expected).__module__.startswith("repflow") and hasattr(expected, "__dict__"):
        assert_same(vars(found), vars(expected), where)
    elif not callable(expected):
        assert found == expected, where


def assert_hard_to_misuse(call, seed=0):
    rng = np.random.default_rng(seed)

    def answer(**changed):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = call.function(**call.arguments | changed)
            return list(result) if isinstance(result, Iterator) else result

    plain = answer()
    for name, value in call.arguments.items():
        for form in clear_forms(value):
            assert_same(answer(**{name: form}), plain, f"`{name}` as {type(form).__name__}")
        for slip, wrong in slips(value, rng):
            allowed = slip in call.allowed.get(name, ())
            try:
                answer(**{name: wrong})
            except InputError as error:
                # Of two arguments that disagree in length, either may be the one at fault.
                suspects = call.arguments if slip == "short" or allowed else [name]
                assert any(each in str(error) for each in suspects), f"{name}, {slip}: {error}"
            else:
                if not allowed:
                    pytest.fail(f"`{name}` took the slip '{slip}' in silence")


def exported(package):
    """The functions that a package exports, and its classes."""
    things = (getattr(package, name) for name in package.__all__)
    return {thing for thing in things if callable(thing) and thing.__module__.startswith("repflow")}


def assert_all_tried_and_documented(package, calls, results=()):
    """`results` are exported classes that users get and never make."""
    wanted = exported(package) - set(results)
    assert not {thing.__name__ for thing in wanted - {call.function for call in calls}}
    for call in calls:
        parameters = inspect.signature(call.function).parameters
        assert set(call.arguments) == set(parameters), f"{call.function.__name__}: try them all"
    for thing in wanted:
        text = inspect.getdoc(thing)
        assert not [name for name in inspect.signature(thing).parameters if name not in text], thing
        assert "Returns\n---" in text or inspect.isclass(thing), thing
