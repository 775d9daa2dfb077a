"""Keeps each released name importable from its old place, by the table in `_moves.txt`."""

import importlib
import sys
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


@cache
def table() -> dict[str, dict[str, str]]:
    """For each old module and name, the module that has it today."""
    moves: dict[str, dict[str, str]] = defaultdict(dict)
    for line in Path(__file__).with_name("_moves.txt").read_text(encoding="utf-8").splitlines():
        if words := line.partition("#")[0].split():
            old_module, new_module, *names = words
            moves[f"repflow.{old_module}"] |= dict.fromkeys(names, f"repflow.{new_module}")
    return dict(moves)


def _offer_moved_names(module: ModuleType) -> None:
    moved, own_lookup = table()[module.__name__], vars(module).get("__getattr__")

    def lookup(name: str) -> Any:
        if name in moved:
            return getattr(importlib.import_module(moved[name]), name)
        if own_lookup:
            return own_lookup(name)
        raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")

    vars(module)["__getattr__"] = lookup


class _Remaining(SourceFileLoader):
    """Loads a module that some names have left."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _offer_moved_names(module)


class _Emptied:
    """Stands for a module that all names have left."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__all__"] = list(table()[module.__name__])
        _offer_moved_names(module)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not name.startswith("repflow.") or name not in table():
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Emptied())  # type: ignore[arg-type]
        spec.loader = _Remaining(name, spec.origin)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
