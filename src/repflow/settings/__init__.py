"""Every setting: its type, default, check and description, defined once."""

import inspect
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from repflow.errors import InputError
from repflow.io.config import read_config
from repflow.settings.base import Section
from repflow.settings.behaviour import BehaviourKeys
from repflow.settings.contexts import ContextsKeys
from repflow.settings.glm import GlmKeys
from repflow.settings.patterns import PatternsKeys
from repflow.settings.pcm import PcmKeys
from repflow.settings.positional import PositionalKeys
from repflow.settings.preprocess import PreprocessKeys
from repflow.settings.selection import SelectionKeys
from repflow.settings.spikes import SpikesKeys
from repflow.settings.surface import SurfaceKeys
from repflow.settings.tuning import TuningKeys
from repflow.settings.univariate import UnivariateKeys

AnySection = TypeVar("AnySection", bound=Section)


# pydantic lists the keys of the last base first.
class Settings(
    SpikesKeys,
    PositionalKeys,
    UnivariateKeys,
    BehaviourKeys,
    TuningKeys,
    ContextsKeys,
    PcmKeys,
    PatternsKeys,
    SurfaceKeys,
    GlmKeys,
    PreprocessKeys,
    SelectionKeys,
):
    """The whole config. Paths in it stay as typed."""


def load_settings(path: Path | None) -> Settings:
    """The checked settings of a config file, or the defaults."""
    try:
        return Settings.model_validate(read_config(path) if path else {})
    except ValidationError as error:
        faults = dict.fromkeys(f"{path}: {_in_words(fault)}" for fault in error.errors())
        raise InputError("\n".join(faults)) from None


def _in_words(fault: Any) -> str:
    # pydantic puts the members of a union into the location; users never typed those.
    types = ("str", "int", "float", "bool")
    keys = [str(part) for part in fault["loc"] if "[" not in str(part) and part not in types]
    where = f"{'.'.join(keys)}: " if keys else ""
    if fault["type"] == "value_error":
        return f"{where}{fault['ctx']['error']}"
    if fault["type"] == "missing":
        return f"{where}this key is needed. Add it."
    wanted = fault["msg"].replace("Input should be", "it should be")
    if fault["type"] in ("model_type", "dict_type"):
        wanted = "it should hold `key: value` pairs"
        if keys[:1] == ["rois"] and len(keys) == 2:
            wanted += ", as in `{mask: FILE}`"
        elif keys[1:-1] == ["models"]:
            wanted += ", as in `{G: FILE}`"
    return f"{where}{fault['input']!r} does not fit: {wanted}."


def defining_files(keys: Iterable[str]) -> frozenset[Path]:
    """The modules that define these top-level keys, and with them how the keys are understood."""
    return frozenset(
        Path(inspect.getfile(topic))
        for key in keys
        for topic in Settings.__bases__
        if issubclass(topic, Section) and key in topic.model_fields
    )


def pick(values: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Part of the nested settings. `glm.hrf` takes that key; a later `-glm.hrf` drops it."""
    picked: dict[str, Any] = {}
    for key in keys:
        *parents, name = key.removeprefix("-").split(".")
        source, target = values, picked
        for parent in parents:
            if source[parent] is None:
                target[parent] = None
                break
            source = source[parent]
            target[parent] = dict(target.get(parent, {}))
            target = target[parent]
        else:
            if key.startswith("-"):
                del target[name]
            else:
                target[name] = source[name]
    return picked


def restrict(section: AnySection, picked: dict[str, Any]) -> AnySection:
    """A copy that has only the picked keys, so that reading any other one fails loudly."""
    copy = section.model_copy()
    for name, value in section:
        if name not in picked:
            del copy.__dict__[name]
        elif isinstance(value, Section):
            copy.__dict__[name] = restrict(value, picked[name])
    return copy
