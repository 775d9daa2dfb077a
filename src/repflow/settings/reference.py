"""The options page and the commented config, both written from the settings' definitions."""

import json
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic_core import to_jsonable_python

from repflow.resources import PIPELINE
from repflow.settings import Settings
from repflow.settings.base import Section

_ANY_NAME = "<name>"


@dataclass(frozen=True)
class Option:
    """A key of the config. `default` is YAML; a group that is on by default has None."""

    keys: tuple[str, ...]
    default: str | None
    description: str


def options(section: type[Section] = Settings, above: tuple[str, ...] = ()) -> Iterator[Option]:
    """Every key, each group followed by its own keys."""
    for name, field in section.model_fields.items():
        default = None if field.is_required() else field.get_default(call_default_factory=True)
        shown = "(needed)" if field.is_required() else _as_yaml(default)
        choices = [str(choice) for choice in _choices(field.annotation)]
        description = field.description or ""
        if not all(choice in description.lower() for choice in map(str.lower, choices)):
            description += f" Choices: {', '.join(choices)}."
        yield Option((*above, name), None if isinstance(default, Section) else shown, description)
        for inner, names in _sections_in(field.annotation):
            yield from options(inner, (*above, name, *names))


def _as_yaml(value: Any) -> str:
    text = json.dumps(to_jsonable_python(value))
    return value if isinstance(value, str) and value.isidentifier() else text


def _choices(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for argument in get_args(annotation):
            yield from _choices(argument)


def _sections_in(
    annotation: Any, names: tuple[str, ...] = ()
) -> Iterator[tuple[type[Section], tuple[str, ...]]]:
    if get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, Section):
            yield annotation, names
        return
    named = (*names, _ANY_NAME) if get_origin(annotation) is dict else names
    for argument in get_args(annotation):
        yield from _sections_in(argument, named)


def options_page() -> str:
    """The text of `docs/options.md`."""
    lines = [
        "# Options",
        "",
        "Every key is optional. Relative paths start at the config file. `{subject}` (without",
        "`sub-`), `{hemi}` (`L`, `R`) and `{stem}` (a BOLD file's name up to `_bold`) are filled",
        "in. `make docs` writes this page from the code.",
    ]
    for option in options():
        key, meaning = ".".join(option.keys), option.description
        if len(option.keys) == 1:
            default = f" Default: `{option.default}`." if option.default else ""
            lines += ["", f"## `{key}`", "", textwrap.fill(meaning + default, 100)]
            continue
        if not lines[-1].startswith("|"):
            lines += ["", "| Key | Default | Meaning |", "|---|---|---|"]
        default = f"`{option.default}`" if option.default else ""
        lines.append(f"| `{key}` | {default} | {meaning.replace('|', '&#124;')} |")
    return "\n".join(lines) + "\n"


def commented_config() -> str:
    """The text of `config/config.yaml`. Keys of groups that are off or named are comments."""
    lines = ["# Every option with its default. `make docs` writes this file from the code."]
    live: set[tuple[str, ...]] = {()}
    for option in options():
        *above, name = option.keys
        margin = "  " * len(above)
        if not above:
            lines.append("")
        elif above[-1] == _ANY_NAME and lines[-1].lstrip(" #").startswith(f"{above[-2]}:"):
            lines.append(f"{margin[2:]}# {_ANY_NAME}:")
        if option.default is None and tuple(above) in live:
            live.add(option.keys)
        comment = f"{margin}# "
        lines += textwrap.wrap(
            option.description, 100, initial_indent=comment, subsequent_indent=comment
        )
        start = margin if tuple(above) in live else comment
        lines.append(f"{start}{name}: {option.default or ''}".rstrip())
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    (PIPELINE / "docs" / "options.md").write_text(options_page(), encoding="utf-8")
    (PIPELINE / "config" / "config.yaml").write_text(commented_config(), encoding="utf-8")
