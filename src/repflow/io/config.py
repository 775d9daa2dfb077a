"""The config file, read so that names such as `01`, `135` and `no` stay the text they are."""

import re
from pathlib import Path
from typing import Any

import yaml

from repflow.errors import InputError
from repflow.io.text import MEGABYTE, read_text

MAX_CONFIG_BYTES = MEGABYTE
MAX_CONFIG_VALUES = 100_000
# YAML would take the braces in `{mask: sub-{subject}.nii}` for a mapping, so they go in disguise.
_PLACEHOLDER = re.compile(r"\{(subject|hemi|hemi_fs|stem)\}")
_DISGUISED = "\ue000\\1\ue001"
_REVEAL = str.maketrans("\ue000\ue001", "{}")


def read_config(path: Path) -> dict[str, Any]:
    """Nested mappings and lists of text and None. The settings give each value its type."""
    if path.is_file() and path.stat().st_size == 0:
        return {}
    budget = iter(range(MAX_CONFIG_VALUES))

    def plain(node: yaml.Node, top: bool = False) -> Any:
        if next(budget, None) is None:
            raise InputError(f"{path} has over {MAX_CONFIG_VALUES} values. Move them to tables.")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value.strip().translate(_REVEAL)
        if isinstance(node, yaml.SequenceNode):
            return [plain(item) for item in node.value]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            where = f"{path}, line {key.start_mark.line + 1}"
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{where}: put quotes around a value that starts with a brace.")
            if key.tag.endswith(":merge") and isinstance(value, yaml.MappingNode):
                merged |= plain(value)
            elif key.value.strip() in own:
                raise InputError(f"{where}: '{key.value}' is given twice. Keep only one.")
            else:
                # A bare `encoding:` names an analysis, so it asks for its defaults.
                own[key.value.strip()] = {} if top and value.value == "" else plain(value)
        return merged | own

    try:
        text = _PLACEHOLDER.sub(_DISGUISED, read_text(path, MAX_CONFIG_BYTES))
        text = text.replace("\xa0", " ")  # as pasted from a web page
        root = yaml.compose(text, yaml.SafeLoader)
        content = plain(root, top=True) if root else None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML "
            f"({getattr(error, 'problem', error)}). Line up the keys of one level, with spaces "
            "and not tabs, and put quotes around values that contain braces or a colon."
        ) from None
    except RecursionError:
        raise InputError(f"{path} is nested without end. Remove the anchor that recurs.") from None
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path} holds no settings. Write them as `key: value` lines.")
    return content or {}
