"""The features of encoding models, for conditions that are combinations of elements."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow._arguments import flag, instance, labels, numbers
from repflow._labels import axis_names, positions
from repflow.arrays import Array
from repflow.errors import InputError, listed, suggest
from repflow.patterns.data import ordered
from repflow.patterns.sets import elements_of
from repflow.tuning._matrices import distinct

NULL, CEILING = "null", "ceiling"
LINEAR, PAIRS, LINEAR_NONLINEAR = "linear", "interaction2", "linear_nonlinear"
JOINT = "linear_nonlinear_joint"
WITH_GAINS = (LINEAR_NONLINEAR, JOINT)
ADJACENT, NONADJACENT = "adjacent_pairs", "nonadjacent_pairs"
#: The most elements in one term of each model of all interactions.
ORDERS = {LINEAR: 1} | {f"interaction{order}": order for order in range(2, 10)}
BUILT_IN = (*ORDERS, ADJACENT, NONADJACENT, *WITH_GAINS)
DEFAULT_MODELS = (LINEAR, PAIRS, LINEAR_NONLINEAR)
#: The built-in models' names for readers.
TITLES = {name: f"{order}-way interactions" for name, order in ORDERS.items()} | {
    LINEAR: "linear",
    LINEAR_NONLINEAR: "linear-nonlinear",
    JOINT: "joint linear-nonlinear",
    ADJACENT: "adjacent pairs",
    NONADJACENT: "non-adjacent pairs",
}


@dataclass(frozen=True)
class Design:
    """Conditions, and the models to fit to them, as `build_design` gives them.

    Attributes
    ----------
    conditions : K names
    sizes : (K,)
        Each condition's number of elements. The null model has one pattern for each size.
    features : (K, any) for each model
    """

    conditions: tuple[str, ...]
    sizes: NDArray[np.intp]
    features: Mapping[str, Array]

    @property
    def models(self) -> list[str]:
        return [NULL, *self.features, CEILING]

    @cached_property
    def projectors(self) -> Array:
        """(models with features, then the ceiling; K, K) F F+, all that a fit depends on."""
        onto_features = [_projector(features) for features in self.features.values()]
        return np.array([*onto_features, np.eye(len(self.conditions))])

    @cached_property
    def by_size(self) -> Array:
        """(K, distinct sizes) which size each condition has, the smallest first."""
        return (self.sizes[:, None] == np.unique(self.sizes)).astype(float)

    @property
    def ranks(self) -> dict[str, int]:
        """How many independent patterns each model fits."""
        free = [len(self.by_size.T), *np.trace(self.projectors, axis1=1, axis2=2)]
        return {name: round(rank) for name, rank in zip(self.models, free, strict=True)}


def build_design(
    conditions: Iterable[str],
    models: Iterable[str] = DEFAULT_MODELS,
    features: Mapping[str, ArrayLike] | None = None,
    elements: Mapping[str, Sequence[str]] | None = None,
    order: Sequence[str] | None = None,
    flat_null: bool = False,
) -> Design:
    """The built-in `models`, followed by those given as `features`.

    Parameters
    ----------
    conditions : K names
    models : names
        Any of ``linear``, ``interaction2`` to ``interaction9``, ``adjacent_pairs``,
        ``nonadjacent_pairs``, ``linear_nonlinear`` and ``linear_nonlinear_joint``.
    features : dict of (K, any), optional
        By model. A data frame is matched by its index; an array is in the order of `conditions`.
    elements : dict of lists, optional
        The elements of those conditions whose names do not list them as `135` or `a+b` do.
    order : names, optional
        The elements in a row, which defines adjacency. Numbers need none: 2 is next to 1 and 3.
    flat_null : bool
        The null model has one pattern for all conditions, and not one for each size.

    Returns
    -------
    Design

    Examples
    --------
    >>> build_design([1, 2, 3, 12, 13, 23], ["linear"]).ranks
    {'null': 2, 'linear': 3, 'ceiling': 6}
    """
    conditions, models = tuple(distinct("conditions", conditions)), labels("models", models)
    if len(conditions) < 2:
        raise InputError("`conditions` must be a list of at least two names.")
    order = None if order is None else distinct("order", order)
    named = {name: labels("elements", own) for name, own in _by_name("elements", elements).items()}
    members = {name: named.get(name) or elements_of(name) for name in conditions}
    if flag("flat_null", flat_null) and set(WITH_GAINS) & set(models):
        raise InputError(f"{LINEAR_NONLINEAR} needs the null model by size. Drop one of the two.")
    if models:
        _check_combinations(members)
    sets = [frozenset(own) for own in members.values()]
    matrices = {name: _built_in(name, sets, order) for name in models}
    for name, given in _by_name("features", features).items():
        matrices[name] = _checked_features(name, given, conditions)
    sizes = [1 if flat_null else len(own) for own in sets]
    return Design(conditions, np.array(sizes), matrices)


def _by_name(argument: str, value: Any) -> dict[str, Any]:
    given = {} if value is None else instance(argument, value, Mapping)  # type: ignore[type-abstract]
    return dict(zip(labels(argument, list(given)), given.values(), strict=True))


def _check_combinations(members: Mapping[str, Sequence[str]]) -> None:
    remedy = "List each condition's elements under `elements`, or give a table of features."
    for name, own in members.items():
        if len(set(own)) < len(own):
            raise InputError(f"The condition '{name}' repeats an element: {listed(own)}. {remedy}")
    sets = set(map(frozenset, members.values()))
    if len(frozenset().union(*sets)) == sum(map(len, sets)):
        raise InputError(
            f"The conditions {listed(members)} are not different combinations of shared elements, "
            f"as 1, 2 and 12 are. {remedy}"
        )


def _built_in(name: str, sets: Sequence[frozenset[str]], order: Sequence[str] | None) -> Array:
    """A column for each subset of elements: 1 in the conditions that contain it."""
    if name not in BUILT_IN:
        raise InputError(f"There is no model '{name}' for `models`. {suggest(name, BUILT_IN)}")
    in_pairs = name in (ADJACENT, NONADJACENT)
    most = 2 if in_pairs else ORDERS.get(name, 1)
    terms = {
        term for own in sets for size in range(most) for term in combinations(sorted(own), size + 1)
    }
    if in_pairs:
        adjacent = _adjacency(ordered(frozenset().union(*sets)), order)
        terms = {t for t in terms if len(t) == 1 or adjacent(*t) == (name == ADJACENT)}
    one_size = len(set(map(len, sets))) == 1
    if max(map(len, terms)) < most or (name in WITH_GAINS and one_size):
        raise InputError(
            f"No condition has what the model '{name}' adds to a simpler one. Remove that model."
        )
    return np.array([[own.issuperset(term) for term in sorted(terms)] for own in sets], float)


def _adjacency(present: Sequence[str], order: Sequence[str] | None) -> Callable[[str, str], bool]:
    if order is None:
        places = {element: int(element) for element in present if element.isdecimal()}
    else:
        places = {element: place for place, element in enumerate(order)}
    if unplaced := [element for element in present if element not in places]:
        raise InputError(
            f"It is not known which elements are next to {listed(unplaced)}. List all elements in "
            "a row under `order`."
        )
    return lambda first, second: abs(places[first] - places[second]) == 1


def _checked_features(name: str, given: ArrayLike, conditions: Sequence[str]) -> Array:
    if name in (*BUILT_IN, NULL, CEILING):
        raise InputError(f"'{name}' is a built-in model. Give your features another name.")
    argument, rows = f"features['{name}']", len(conditions)
    if hasattr(given, "to_frame"):
        given = given.to_frame()
    matrix = numbers(argument, given)
    if names := axis_names(argument, given, "index"):
        matrix = matrix[positions(names, conditions, f"`{argument}`")]
    if matrix.ndim not in (1, 2) or len(matrix) != rows:
        raise InputError(f"`{argument}` has the shape {matrix.shape}. Give {rows} rows.")
    matrix = matrix.reshape(rows, -1)
    if not np.ptp(matrix, axis=0).any():
        raise InputError(
            f"No feature of '{name}' differs between the conditions, so it predicts no difference. "
            "Correct its table, or remove the model."
        )
    return matrix


def _projector(features: Array) -> Array:
    # Features in very different units must not be taken for rounding error of each other.
    lengths = np.linalg.norm(features, axis=0)
    unit = features / np.where(lengths > 0, lengths, 1)
    return unit @ np.linalg.pinv(unit, rcond=1e-10)
