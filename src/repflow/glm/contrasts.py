"""t and F contrasts, written as expressions of regressors' names."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from repflow._arguments import instance, labels
from repflow.arrays import Array, Single
from repflow.errors import InputError, suggest
from repflow.glm.algebra import orthonormal_basis
from repflow.glm.effects import Effects

_QUOTED = re.compile(r"""(['"`])(.*?)\1""")
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?(?=$|[\s+\-*/()])")
_WORD = re.compile(r"[^\s+\-*/()]+")
_MAX_BRACKETS = 100


@dataclass(frozen=True, eq=False)
class ContrastMap:
    """A statistic per voxel, with the contrast's and the residuals' df; `effect` is None for F."""

    statistic: Literal["t", "F"]
    values: Single
    effect: Single | None
    df: tuple[int, float]


def evaluate_contrast(effects: Effects, contrast: str | Sequence[str]) -> ContrastMap:
    """t for one expression; for a list, F for the hypothesis that all of them are zero.

    Parameters
    ----------
    effects : Effects
        From `mean_effects`.
    contrast : str or list of str
        Expressions of the regressors' names, as for `contrast_weights`.

    Returns
    -------
    ContrastMap
        (voxels,) values of the statistic; for t also the effect, in the units of the betas.
    """
    instance("effects", effects, Effects)
    if not isinstance(contrast, str) and not (contrast := labels("contrast", contrast)):
        raise InputError("`contrast` is empty. Give an expression, or a list of them.")
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(contrast, str):
            weights = contrast_weights(contrast, effects.names)
            effect = weights.astype(np.float32) @ effects.values
            variance = effects.resms * np.float32(weights @ effects.covariance @ weights)
            return ContrastMap("t", effect / np.sqrt(variance), effect, (1, effects.df))
        rows = np.array([contrast_weights(each, effects.names) for each in contrast])
        basis = orthonormal_basis(rows.T).T
        whitened = np.linalg.solve(np.linalg.cholesky(basis @ effects.covariance @ basis.T), basis)
        squares = np.square(whitened.astype(np.float32) @ effects.values)
        return ContrastMap("F", squares.mean(0) / effects.resms, None, (len(basis), effects.df))


def contrast_weights(expression: str, names: Sequence[str]) -> Array:
    """(names,) the weights of an expression such as `(face + body) / 2 - 0.5 * house`.

    A weight stands before `*` or after `/`; anywhere else digits are a name. Any name may be
    put in quotes.

    Parameters
    ----------
    expression : str
    names : list of str
        The regressors; numbers are taken as their text.

    Returns
    -------
    (names,) array

    Examples
    --------
    >>> contrast_weights("(face + body) / 2 - house", ["body", "face", "house"]).tolist()
    [0.5, 0.5, -1.0]
    """
    expression, names = instance("expression", expression, str), labels("names", names)
    if not names or len(set(names)) < len(names):
        raise InputError("`names` must have each regressor's name once.")
    try:
        if expression.count("(") > _MAX_BRACKETS:
            raise InputError(f"it has over {_MAX_BRACKETS} brackets. Simplify it.")
        parser = _Parser(_tokens(expression, names), list(names))
        weights = parser.sum()
        if parser.tokens:
            raise InputError(f"'{parser.tokens[0].text}' is unexpected. Join terms with + or -.")
        if not np.abs(weights).max() > 1e-12:
            raise InputError("its weights are all zero. Correct it.")
    except InputError as error:
        raise InputError(
            f"The contrast expression '{expression}' cannot be read: {error}"
        ) from None
    return weights


@dataclass(frozen=True)
class _Token:
    text: str
    kind: Literal["operator", "quoted", "word"]

    @property
    def is_number(self) -> bool:
        return self.kind == "word" and _NUMBER.fullmatch(self.text) is not None


def _tokens(text: str, names: Sequence[str]) -> list[_Token]:
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    known = re.compile(rf"(?:{longest_first})(?=$|[\s+\-*/()])")
    tokens = []
    while text := text.lstrip():
        if match := _QUOTED.match(text):
            tokens.append(_Token(match[2], "quoted"))
        elif match := known.match(text) or _NUMBER.match(text) or _WORD.match(text):
            tokens.append(_Token(match[0], "word"))
        else:
            tokens.append(_Token(text[0], "operator"))
        text = text[match.end() if match else 1 :]
    return tokens


@dataclass
class _Parser:
    """sum = [sign] term {sign term};  term = [number *] (name | "(" sum ")") {/ number}"""

    tokens: list[_Token]
    names: list[str]

    def sum(self) -> Array:
        sign: str | None = self._take("+-") or "+"
        weights = np.zeros(len(self.names))
        while sign:
            weights += self._term() * (-1 if sign == "-" else 1)
            sign = self._take("+-")
        return weights

    def _term(self) -> Array:
        factor = self._weight() if self.tokens[1:2] == [_Token("*", "operator")] else 1.0
        if self._take("("):
            weights = self.sum()
            if not self._take(")"):
                raise InputError("a bracket is not closed. Close it.")
        else:
            weights = self._name()
        while self._take("/"):
            factor /= self._number()
        if self._take("*"):
            raise InputError("a weight must come first, as in 0.5 * (A + B).")
        return factor * weights

    def _weight(self) -> float:
        pair = self.tokens[0:3:2]
        if len(pair) == 2 and all(each.is_number and each.text in self.names for each in pair):
            raise InputError(
                f"{pair[0].text} and {pair[1].text} are both conditions. Put the weight first "
                "and the condition in quotes."
            )
        weight = self._number()
        self._take("*")
        return weight

    def _number(self) -> float:
        token = self._next()
        if not token.is_number or not 0 < float(token.text) < math.inf:
            raise InputError(
                f"'{token.text}' stands where a positive number is needed. Write weights as in "
                "0.5 * A or (A + B) / 2."
            )
        return float(token.text)

    def _name(self) -> Array:
        name = self._next().text
        if name not in self.names:
            raise InputError(f"there is no regressor '{name}'. {suggest(name, self.names)}")
        return np.eye(1, len(self.names), self.names.index(name))[0]

    def _next(self) -> _Token:
        if not self.tokens:
            raise InputError("it ends too soon. Complete it.")
        return self.tokens.pop(0)

    def _take(self, operators: str) -> str | None:
        if self.tokens and self.tokens[0].kind == "operator" and self.tokens[0].text in operators:
            return self.tokens.pop(0).text
        return None
