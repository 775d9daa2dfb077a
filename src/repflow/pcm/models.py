"""Models: hypotheses about the second moment G of the true patterns.

A data frame is matched to the patterns by its labels; any other matrix follows the order of the
conditions given to `summarise`. A fit adds a scale and a noise variance for each subject, so the
size of a model's G does not matter.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from repflow import _arguments
from repflow._labels import Names, axis_names, labelled_square, positions
from repflow.arrays import Array
from repflow.errors import InputError, listed

#: Rounding in a typed table may leave eigenvalues this far below zero, relative to the largest.
ROUNDING = 1e-3


class FixedModel:
    """G is given.

    Parameters
    ----------
    G : (conditions, conditions) array or data frame
        Symmetric and positive semidefinite, in any units.

    Attributes
    ----------
    conditions : tuple of str, or None
        The labels of G's rows, if it came with any.
    """

    def __init__(self, G: ArrayLike) -> None:
        self.G, self.conditions = _labelled_moment("G", G)
        self.n_conditions = len(self.G)

    def _rearranged(self, order: list[int], conditions: Names) -> Self:
        model = copy(self)
        model.G = self.G[np.ix_(order, order)]
        model.conditions, model.n_conditions = conditions, len(order)
        return model


class FreeModel:
    """Any positive semidefinite G: the best that a model common to all subjects can do."""


class ParametricModel(ABC):
    """G is a function of h parameters theta. Methods take theta as (..., h).

    Attributes
    ----------
    names
        Of the parameters.
    lower, upper : (h,)
        Their bounds.
    powers : (h,)
        Multiplying theta by a ** powers multiplies G by a. All zero if nothing is known to.
    shape_parameters
        How many parameters are left once the size of G is set.
    conditions
        The labels of G's rows, or None.
    """

    conditions: Names | None = None

    def __init__(self, n_conditions: int, names: Sequence[str], powers: ArrayLike = 0.0) -> None:
        self.n_conditions = n_conditions
        self.names = tuple(names)
        self.powers = np.broadcast_to(np.asarray(powers, dtype=float), len(names))
        self.shape_parameters = len(names) - bool(self.powers.any())
        self.lower = np.full(len(names), -np.inf)
        self.upper = np.full(len(names), np.inf)

    @abstractmethod
    def predict(self, theta: Array) -> Array:
        """G, (..., conditions, conditions)."""

    @abstractmethod
    def starts(self) -> Array:
        """(starts, h) where searches begin. Every parameter matters at the first."""

    def derivatives(self, theta: Array) -> Array:
        """dG/dtheta, (..., h, conditions, conditions)."""
        return _differences(self.predict, theta, 1e-5)

    def curvature(self, theta: Array, slope: Array) -> Array:
        """(..., h, h) the Hessian of sum(slope * G(theta)), for a constant slope."""

        def gradient(at: Array) -> Array:
            return np.einsum("...hij,...ij->...h", self.derivatives(at), slope)

        hessian = _differences(gradient, theta, 1e-4)
        return (hessian + hessian.mT) / 2

    def _rearranged(self, order: list[int], conditions: Names) -> Self:
        """The same model over the conditions at these positions."""
        model = copy(self)
        vars(model).update(self._rows(order), conditions=conditions, n_conditions=len(order))
        return model

    def _rows(self, order: list[int]) -> dict[str, Any]:
        """The attributes that change with the order of the conditions."""
        raise InputError(f"Give a {type(self).__name__} the conditions in the patterns' order.")


class ComponentModel(ParametricModel):
    """G = sum of theta_h G_h, with weights theta_h >= 0: independent codes that add up.

    Parameters
    ----------
    components : list of (conditions, conditions) arrays, data frames or `FixedModel`
        The G_h. Either all have labels, or none. A dictionary gives the `names` too.
    names : list of str, optional
        Of the weights.
    """

    def __init__(self, components: Sequence[ArrayLike], names: Sequence[str] | None = None) -> None:
        given, names = _listed("components", components, names)
        parts = [
            (G.G, G.conditions) if isinstance(G, FixedModel) else _labelled_moment("components", G)
            for G in given
        ]
        self.conditions, orders = _common_order("components", parts)
        moments = [G[np.ix_(order, order)] for (G, _), order in zip(parts, orders, strict=True)]
        self.components = _stack(moments, "components")
        super().__init__(self.components.shape[1], names, powers=1.0)
        self.lower[:] = 0

    def _rows(self, order: list[int]) -> dict[str, Any]:
        return {"components": _square_rows(self.components, order)}

    def predict(self, theta: Array) -> Array:
        return np.tensordot(theta, self.components, axes=1)

    def derivatives(self, theta: Array) -> Array:
        return np.broadcast_to(self.components, theta.shape[:-1] + self.components.shape)

    def curvature(self, theta: Array, slope: Array) -> Array:
        return np.zeros((*theta.shape, theta.shape[-1]))

    def starts(self) -> Array:
        """Equal shares, and each component alone."""
        count = len(self.names)
        return np.vstack([np.ones(count), np.eye(count)]) / _sizes(self.components)


class FeatureModel(ParametricModel):
    """G = A A' with A = sum of theta_h A_h.

    Parameters
    ----------
    features : list of (conditions, features) arrays or data frames
        The A_h. In data frames, columns of the same name are the same feature, and one that a
        frame lacks is zero there. A dictionary gives the `names` too.
    names : list of str, optional
        Of the weights.
    """

    def __init__(self, features: Sequence[ArrayLike], names: Sequence[str] | None = None) -> None:
        given, names = _listed("features", features, names)
        shape = ("conditions", "features")
        parts = [
            (_arguments.numbers("features", A, shape), axis_names("features", A, "index"))
            for A in given
        ]
        self.conditions, orders = _common_order("features", parts)
        sets = [A[order] for (A, _), order in zip(parts, orders, strict=True)]
        headers = [axis_names("features", A, "columns") or () for A in given]
        if all(headers):
            known = list(dict.fromkeys(name for header in headers for name in header))
            places = (np.equal.outer(header, known) for header in headers)
            sets = [A @ place for A, place in zip(sets, places, strict=True)]
        self.features = _stack(sets, "features")
        super().__init__(self.features.shape[1], names, powers=0.5)

    def _rows(self, order: list[int]) -> dict[str, Any]:
        return {"features": self.features[:, order]}

    def predict(self, theta: Array) -> Array:
        A = np.tensordot(theta, self.features, axes=1)
        return A @ A.mT

    def derivatives(self, theta: Array) -> Array:
        half = self.features @ np.tensordot(theta, self.features, axes=1).mT[..., None, :, :]
        return half + half.mT

    def curvature(self, theta: Array, slope: Array) -> Array:
        weighted = slope[..., None, :, :] @ self.features
        return 2 * np.einsum("gif,...hif->...gh", self.features, weighted)

    def starts(self) -> Array:
        """Equal shares, and fixed random ones: sets with common features can cancel."""
        count = len(self.names)
        random = np.random.default_rng(0).normal(size=(4, count))
        return np.vstack([np.ones(count), random]) / _sizes(self.features)


class CorrelationModel(ParametricModel):
    """The same items in two contexts, whose patterns correlate by r.

    With the structures W_k among items, G is sum a_k W_k in the first context, sum b_k W_k in the
    second, and r sum sqrt(a_k b_k) W_k between them. Theta holds the variances as logarithms,
    because a search that lands on a variance of zero cannot leave it.

    Parameters
    ----------
    first, second : lists of str, or of int
        The items' conditions in each context, in matching order: their names, or their positions
        from 0. Numbers that are not the positions of all conditions count as names.
    r : float or None
        A fixed correlation, or None to fit it.
    within : list of (items, items) arrays or data frames, optional
        By default, independent items. Labels are those of `first`.
    context_means : bool
        Adds a pattern common to the items of each context, with a variance of its own.
    """

    def __init__(
        self,
        first: Sequence[int] | Sequence[str],
        second: Sequence[int] | Sequence[str],
        r: float | None = None,
        within: Sequence[ArrayLike] | None = None,
        context_means: bool = True,
    ) -> None:
        items, partners = _arguments.labels("first", first), _arguments.labels("second", second)
        paired, size = items + partners, 2 * len(items)
        if not items or len(items) != len(partners) or len(set(paired)) != size:
            raise InputError(
                "`first` and `second` need each condition once, in one of their pairs."
            )
        named = any(isinstance(item, str) for item in (*first, *second))
        if named or set(paired) != set(map(str, range(size))):
            self.conditions, places = tuple(paired), list(range(size))
        else:
            places = list(map(int, paired))
        self.r = r = None if r is None else _arguments.number("r", r, -1, 1)
        context_means = _arguments.flag("context_means", context_means)
        structures = [np.eye(len(items))] if within is None else _listed("within", within, None)[0]
        self.within = _stack([moment_over("within", W, items) for W in structures], "within")
        a, b = np.hsplit(np.eye(size)[:, places], 2)
        self._first, self._second = a @ self.within @ a.T, b @ self.within @ b.T
        self._between = a @ self.within @ b.T + b @ self.within @ a.T
        contexts = np.array([a.sum(axis=1), b.sum(axis=1)])[: 2 * context_means]
        self._means = contexts[:, :, None] * contexts[:, None, :]
        numbers = [f"_{k + 1}" if len(structures) > 1 else "" for k in range(len(structures))]
        sides = ("first", "second")
        names = [f"log_variance_{side}{number}" for side in sides for number in numbers]
        names += [f"log_mean_variance_{side}" for side in sides[: len(self._means)]]
        super().__init__(size, names + ["r"] * (r is None))
        self.shape_parameters -= 1
        self.lower[len(names) :], self.upper[len(names) :] = -1, 1

    def _rows(self, order: list[int]) -> dict[str, Any]:
        terms = ("_first", "_second", "_between", "_means")
        return {name: _square_rows(getattr(self, name), order) for name in terms}

    def _terms(self, theta: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Stacks of G's terms in each context, between them at r = 1, and of the means; and r."""
        k, shaped = len(self.within), theta[..., None, None]
        a, b, means, r = np.split(shaped, [k, 2 * k, 2 * k + len(self._means)], axis=-3)
        return (
            np.exp(a) * self._first,
            np.exp(b) * self._second,
            np.exp((a + b) / 2) * self._between,
            np.exp(means) * self._means,
            r if self.r is None else np.array(self.r),
        )

    def predict(self, theta: Array) -> Array:
        first, second, between, means, r = self._terms(theta)
        return (first + second + r * between).sum(axis=-3) + means.sum(axis=-3)

    def derivatives(self, theta: Array) -> Array:
        first, second, between, means, r = self._terms(theta)
        parts = [first + r * between / 2, second + r * between / 2, means]
        if self.r is None:
            parts.append(between.sum(axis=-3, keepdims=True))
        return np.concatenate(parts, axis=-3)

    def starts(self) -> Array:
        """Equal shares with either sign of r, or with either context the stronger."""
        items, means = -np.log(_sizes(self.within)), np.zeros(len(self._means))
        if self.r is None:
            return np.array([[*items, *items, *means, r] for r in (0.5, -0.5)])
        return np.array([[*(items + tilt), *(items - tilt), *means] for tilt in (0, 2, -2)])


class NonlinearModel(ParametricModel):
    """G is any function of theta, which must give a second moment for every theta.

    Parameters
    ----------
    function : callable
        `function(theta)` returns G, as an array or a data frame, or G and its derivatives
        (h, conditions, conditions). Without them, central differences are used.
    start : (h,)
        The theta at which the search begins.
    names : list of str, optional
        Of the parameters.
    """

    def __init__(
        self, function: Callable[[Array], Any], start: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        if not callable(function):
            raise InputError("`function` must be a function that takes theta and returns G.")
        values = np.atleast_1d(_arguments.numbers("start", start))
        self.function, self.start = function, _arguments.numbers("start", values, ("parameters",))
        names = _named(names, len(self.start))
        result = function(self.start.copy())
        self._analytic = isinstance(result, tuple)
        G = result[0] if self._analytic else result
        self.conditions = _labelled_moment(f"G at theta = {self.start}", G)[1]
        self._order = list(range(len(G)))
        super().__init__(len(G), names)
        if self._analytic:
            self._check_derivatives()

    def _rows(self, order: list[int]) -> dict[str, Any]:
        return {"_order": [self._order[row] for row in order]}

    def _moment(self, theta: Array) -> Array:
        result = self.function(theta.copy())
        G = _labelled_moment(f"G at theta = {theta}", result[0] if self._analytic else result)[0]
        return _square_rows(G, self._order)

    def _check_derivatives(self) -> None:
        """Near the start, where a wrong term is less likely to vanish than at round numbers."""
        theta = self.start + np.random.default_rng(0).uniform(-0.05, 0.05, self.start.shape)
        given, numerical = self._given_derivatives(theta), super().derivatives(theta)
        tolerance = 1e-4 * np.abs(numerical).max()
        if given.shape != numerical.shape or not np.allclose(given, numerical, 0, tolerance):
            raise InputError(
                "The derivatives that the model returns disagree with differences of its G. "
                f"Return them with the shape {numerical.shape}, or return G alone."
            )

    def predict(self, theta: Array) -> Array:
        return np.apply_along_axis(self._moment, -1, theta)

    def derivatives(self, theta: Array) -> Array:
        if not self._analytic:
            return super().derivatives(theta)
        return _square_rows(np.apply_along_axis(self._given_derivatives, -1, theta), self._order)

    def _given_derivatives(self, theta: Array) -> Array:
        return np.asarray(self.function(theta.copy())[1], float)

    def starts(self) -> Array:
        return self.start[None]


Model = FixedModel | FreeModel | ParametricModel


def moment_over(name: str, value: Any, conditions: Sequence[str]) -> Array:
    """The argument `name` as a G of these conditions: by its labels, or else as it stands."""
    G, labels = _labelled_moment(name, value)
    if labels:
        return _square_rows(G, positions(labels, conditions, f"`{name}`"))
    if len(G) != len(conditions):
        raise InputError(f"`{name}` has {len(G)} rows. Give one for each of {listed(conditions)}.")
    return G


def _labelled_moment(name: str, value: Any) -> tuple[Array, Names | None]:
    if not hasattr(value, "columns"):
        return checked_moment(value, f"`{name}`"), None
    G, labels = labelled_square(name, value)
    return checked_moment(G, f"`{name}`"), labels


def checked_moment(matrix: ArrayLike, what: str = "G") -> Array:
    """A second moment: square, symmetric and positive semidefinite, up to rounding."""
    try:
        G = np.asarray(matrix, dtype=float)
    except (TypeError, ValueError):
        G = np.empty(0)
    if G.ndim != 2 or G.shape[0] != G.shape[1] or not G.size or not np.isfinite(G).all():
        raise InputError(f"{what} must be a square matrix of finite numbers.")
    if np.abs(G - G.T).max() > ROUNDING * np.abs(G).max():
        raise InputError(f"{what} is not symmetric. Fill in both halves alike.")
    G = (G + G.T) / 2
    eigenvalues = np.linalg.eigvalsh(G)
    if eigenvalues[0] < -ROUNDING * eigenvalues[-1]:
        remedy = (
            "With zeros on its diagonal it looks like distances D. Give their G, which is -D / 2 "
            "with its row and column means removed, or give the table as an `rdm` in rsa.models."
            if not np.diag(G).any()
            else "Give more digits, or set its negative eigenvalues to zero."
        )
        raise InputError(
            f"{what} is no second moment: it has the eigenvalue {eigenvalues[0]:.3g}. {remedy}"
        )
    return nearest_moment(G) if eigenvalues[0] < -1e-12 * eigenvalues[-1] else G


def nearest_moment(estimate: Array) -> Array:
    """A symmetric estimate of G, with its negative eigenvalues set to zero."""
    eigenvalues, axes = np.linalg.eigh(estimate)
    return (axes * np.maximum(eigenvalues, 0)[..., None, :]) @ axes.mT


def _differences(function: Callable[[Array], Array], theta: Array, step: float) -> Array:
    """Central differences; the new axis follows the leading axes of theta."""
    changes = step * np.eye(theta.shape[-1])
    slopes = [(function(theta + change) - function(theta - change)) for change in changes]
    return np.stack(slopes, axis=theta.ndim - 1) / (2 * step)


def _stack(matrices: list[Array], what: str) -> Array:
    shapes = {matrix.shape for matrix in matrices}
    if len(shapes) != 1 or matrices[0].ndim != 2:
        raise InputError(f"A model's `{what}` must be matrices of one shape, not {sorted(shapes)}.")
    return np.array(matrices)


def _sizes(matrices: Array) -> Array:
    sizes = np.linalg.norm(matrices, axis=(1, 2))
    return np.where(sizes > 0, sizes, 1)


def _square_rows(matrices: Array, order: list[int]) -> Array:
    return matrices[..., order, :][..., order]


def _listed(name: str, value: Any, names: Sequence[str] | None) -> tuple[list[Any], Sequence[str]]:
    """The matrices of an argument, and their names."""
    if isinstance(value, Mapping):
        value, names = value.values(), list(value) if names is None else names
    elif isinstance(value, FixedModel) or getattr(value, "ndim", None) == 2:
        value = [value]
    matrices = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not matrices:
        raise InputError(f"`{name}` must be a list of matrices.")
    return matrices, _named(names, len(matrices))


def _common_order(
    name: str, parts: Sequence[tuple[Array, Names | None]]
) -> tuple[Names | None, list[list[int]]]:
    """The labels of the smallest matrix, and where they are in each."""
    labelled = [labels for _, labels in parts if labels]
    if not labelled:
        return None, [list(range(len(matrix))) for matrix, _ in parts]
    if len(labelled) < len(parts):
        raise InputError(f"Only some of `{name}` have labels. Give all as data frames, or none.")
    common = min(labelled, key=len)
    return common, [positions(labels, common, f"One of `{name}`") for labels in labelled]


def _named(names: Sequence[str] | None, count: int) -> Sequence[str]:
    if names is None:
        return [f"theta_{number + 1}" for number in range(count)]
    return _arguments.labels("names", names, count)
