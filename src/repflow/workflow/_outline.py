"""A module's source as pieces: what each one does, and which names it uses."""

import ast
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

_Function = ast.FunctionDef | ast.AsyncFunctionDef
# Decorators that only wrap. Any other may register its function somewhere, which then runs unnamed.
_WRAPPERS = {"cache", "lru_cache", "contextmanager", "dataclass", "njit", "jit", "intrinsic"}
_PLAIN_METHODS = {"classmethod", "staticmethod"}


@dataclass
class Piece:
    """A function, method, class, constant or loose statement."""

    #: Each name with the attributes taken of it, such as ``("np", "linalg", "solve")``.
    uses: set[tuple[str, ...]] = field(default_factory=set)
    #: Attributes and texts, any of which may name a method or a file.
    words: set[str] = field(default_factory=set)
    #: The modules that running it imports.
    imports: set[str] = field(default_factory=set)
    #: A class's methods that run only where something names them.
    methods: list[tuple[str, "Piece"]] = field(default_factory=list)
    digest: str = ""


class Outline:
    """Blind to comments, docstrings, layout, the order of imports and functions' annotations."""

    def __init__(self, source: bytes) -> None:
        self.definitions: dict[str, list[Piece]] = defaultdict(list)
        #: What each imported name stands for, as a dotted path.
        self.aliases: dict[str, set[str]] = defaultdict(set)
        #: What runs on import, whichever names are used.
        self.loose: list[Piece] = []
        for statement in _without_docstrings(ast.parse(source).body):
            piece = self._piece(statement)
            if isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING":
                continue
            if isinstance(statement, ast.Import | ast.ImportFrom):
                piece.digest = ""
            names = _defined_by(statement)
            for name in names:
                self.definitions[name].append(piece)
            if not names or _decorators(statement) - _WRAPPERS:
                self.loose.append(piece)

    def _piece(self, node: ast.stmt) -> Piece:
        piece = Piece()
        # A base class may call any method.
        if isinstance(node, ast.ClassDef) and not node.bases:
            named_inside = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            for member in list(node.body):
                if _runs_only_by_name(member) and member.name not in named_inside:  # type: ignore[attr-defined]
                    node.body.remove(member)
                    piece.methods.append((member.name, self._piece(member)))  # type: ignore[attr-defined]
        piece.digest = hashlib.sha256(" ".join(self._tokens(node, piece)).encode()).hexdigest()
        return piece

    def _tokens(self, node: Any, piece: Piece) -> Iterator[str]:
        """Empty fields are left out, since each version of Python adds some."""
        if isinstance(node, list):
            yield "["
            for each in _without_docstrings(node):
                yield from self._tokens(each, piece)
            yield "]"
        elif isinstance(node, ast.Constant):
            if isinstance(node.value, str):
                piece.words.add(node.value)
            yield ascii(node.value)
        elif isinstance(node, ast.Name | ast.Attribute) and (path := _dotted(node)):
            piece.uses.add(path)
            piece.words.update(path[1:])
            yield ".".join(path)
        elif isinstance(node, ast.AST):
            self._note(node, piece)
            yield type(node).__name__
            for name, value in ast.iter_fields(node):
                if value not in (None, []) and name not in ("annotation", "returns"):
                    yield name
                    yield from self._tokens(value, piece)
            yield ";"
        else:
            yield repr(node)

    def _note(self, node: ast.AST, piece: Piece) -> None:
        if isinstance(node, ast.Attribute):
            piece.words.add(node.attr)
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                self.aliases[alias.asname or top].add(alias.name if alias.asname else top)
                piece.imports.add(alias.name)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                self.aliases[alias.asname or alias.name].add(f"{node.module}.{alias.name}")
                piece.imports.add(f"{node.module}.{alias.name}")
        elif isinstance(node, ast.ClassDef):
            # pydantic acts on the annotations of fields.
            fields = [each for each in node.body if isinstance(each, ast.AnnAssign) and node.bases]
            node.body += [ast.Expr(ast.List([each.annotation])) for each in fields]
        elif isinstance(node, ast.Call) and _dotted(node.func) == ("Field",):
            node.keywords = [each for each in node.keywords if each.arg != "description"]


def _without_docstrings(nodes: list[Any]) -> list[Any]:
    return [n for n in nodes if not (isinstance(n, ast.Expr) and isinstance(n.value, ast.Constant))]


def _dotted(node: ast.AST) -> tuple[str, ...]:
    if isinstance(node, ast.Attribute) and (owner := _dotted(node.value)):
        return (*owner, node.attr)
    return (node.id,) if isinstance(node, ast.Name) else ()


def _decorators(node: ast.stmt) -> set[str]:
    called = (getattr(each, "func", each) for each in getattr(node, "decorator_list", ()))
    return {(_dotted(each) or ("",))[-1] for each in called}


def _runs_only_by_name(member: ast.stmt) -> bool:
    is_plain = isinstance(member, _Function) and not member.name.startswith("__")
    return is_plain and _decorators(member) <= _PLAIN_METHODS


def _defined_by(statement: ast.stmt) -> list[str]:
    """The names of a statement that does nothing but define them."""
    if isinstance(statement, _Function | ast.ClassDef):
        return [statement.name]
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        parts = [part for target in targets for part in getattr(target, "elts", [target])]
        if all(isinstance(part, ast.Name) for part in parts):
            return [ast.unparse(part) for part in parts]
    return []
