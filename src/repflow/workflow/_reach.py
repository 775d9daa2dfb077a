"""All the code that a script can reach, found without running it. In doubt, code counts."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache

from repflow import _moves
from repflow.workflow._outline import Outline, Piece

# Every job holds these, but reads only the settings of its recipe, and hashes no code.
_CARRIED = {("repflow/settings/__init__.py", "Settings"), ("repflow/workflow/code.py", "code_hash")}
# Other libraries call these on whatever they are handed.
_PROTOCOLS = {"read", "readinto", "readline", "write", "seek", "tell", "flush", "close", "keys"}

_outline = cache(Outline)


class Reach:
    """`files` holds the library's files and the script, by paths such as `repflow/io/text.py`."""

    def __init__(self, files: Mapping[str, bytes], script: str, topics: Iterable[str]) -> None:
        self._files = files
        self._facts: set[str] = set()
        self._waiting: list[tuple[str, Piece]] = []
        self._seen: set[tuple[str, object]] = set()
        self._imported: set[str] = set()
        self._words = set(_PROTOCOLS)
        self._unnamed: dict[str, list[tuple[str, Piece]]] = defaultdict(list)
        for file in (script, *topics):
            self._take_all(file)
        while self._waiting:
            self._visit(*self._waiting.pop())

    def digest(self) -> str:
        return hashlib.sha256("\n".join(sorted(self._facts)).encode()).hexdigest()[:16]

    def _take_all(self, file: str) -> None:
        outline = _outline(self._files[file])
        pieces = (piece for own in outline.definitions.values() for piece in own)
        self._waiting += [(file, piece) for piece in (*pieces, *outline.loose)]

    def _visit(self, file: str, piece: Piece) -> None:
        if (file, id(piece)) in self._seen:
            return
        self._seen.add((file, id(piece)))
        if piece.digest:
            self._facts.add(f"{file} {piece.digest}")
        for name in piece.imports - self._imported:
            self._import(name)
        for path in piece.uses:
            self._use(file, path)
        for name, method in piece.methods:
            (self._waiting if name in self._words else self._unnamed[name]).append((file, method))
        self._name(piece.words)
        for word in piece.words:
            if "." in word and (asset := f"{file.rpartition('/')[0]}/{word}") in self._files:
                self._facts.add(f"{asset} {hashlib.sha256(self._files[asset]).hexdigest()}")
                self._name(re.findall(r"\w+", self._files[asset].decode(errors="replace")))

    def _name(self, words: Iterable[str]) -> None:
        for word in set(words) - self._words:
            self._words.add(word)
            self._waiting += self._unnamed.pop(word, [])

    def _file(self, module: str) -> str | None:
        stem = module.replace(".", "/")
        file = f"{stem}.py" if f"{stem}.py" in self._files else f"{stem}/__init__.py"
        return file if file in self._files else None

    def _import(self, dotted: str) -> None:
        """Importing runs the loose statements of a module, and of the packages around it."""
        # The package itself holds only its version and the table of moves.
        while dotted.startswith("repflow.") and dotted not in self._imported:
            self._imported.add(dotted)
            if file := self._file(dotted):
                self._waiting += [(file, piece) for piece in _outline(self._files[file]).loose]
            dotted = dotted.rpartition(".")[0]

    def _use(self, file: str, path: tuple[str, ...]) -> bool:
        """Follow a name of a module to what it stands for. False if the module lacks it."""
        outline, (name, *rest) = _outline(self._files[file]), path
        if name not in outline.definitions and name not in outline.aliases:
            return False
        if (file, path) not in self._seen and (file, name) not in _CARRIED:
            self._seen.add((file, path))
            self._waiting += [(file, piece) for piece in outline.definitions.get(name, ())]
            for dotted in outline.aliases.get(name, ()):
                self._facts.add(f"{file} {name} is {dotted}")
                self._follow([*dotted.split("."), *rest], origin=file)
        return True

    def _follow(self, parts: list[str], origin: str) -> None:
        if parts[-1] in ("import_module", "__import__"):
            for name in self._files:
                if name.endswith(".py") and name.startswith("repflow/"):
                    self._take_all(name)
        if parts[0] != "repflow":
            return
        for end in range(1, len(parts) + 1):
            module, rest = ".".join(parts[:end]), tuple(parts[end:])
            file = self._file(module)
            deeper = f"{module}.{rest[0]}" if rest else ""
            is_module = self._file(deeper) or deeper in _moves.table()
            # A package may export a function under the name of its module; both count.
            path = rest[:1] if is_module else rest
            found = file and rest and file != origin and self._use(file, path)
            if rest and (moved := _moves.table().get(module, {}).get(rest[0])):
                self._import(moved)
                return self._follow([*moved.split("."), *rest], origin)
            if is_module:
                continue
            if file and not found:
                # The module itself is handed on, or the name comes from a loose statement.
                self._take_all(file)
                for name in _outline(self._files[file]).aliases:
                    self._use(file, (name,))
            return
