"""Models: hypotheses about the second moment G of the true patterns.

Every matrix follows the order of the conditions given to `summarise`. A fit adds a scale and a
noise variance for each subject, so the size of a model's G does not matter.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from repflow.arrays import Array
from repflow.errors import InputError

#: Rounding in a typed table may leave eigenvalues this far below zero, relative to the largest.
ROUNDING = 1e-3


class FixedModel:
    """G is given."""

    def __init__(self, G: ArrayLike) -> None:
        self.G = checked_moment(G)
        self.n_conditions = len(self.G)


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
    """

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


class ComponentModel(ParametricModel):
    """G = sum of theta_h G_h, with weights theta_h >= 0: independent codes that add up."""

    def __init__(self, components: Sequence[ArrayLike], names: Sequence[str] | None = None) -> None:
        self.components = _stack([checked_moment(G) for G in components], "components")
        super().__init__(self.components.shape[1], _named(names, len(components)), powers=1.0)
        self.lower[:] = 0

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
    """G = A A' with A = sum of theta_h A_h; each A_h is (conditions, features)."""

    def __init__(self, features: Sequence[ArrayLike], names: Sequence[str] | None = None) -> None:
        self.features = _stack([np.asarray(A, dtype=float) for A in features], "feature sets")
        super().__init__(self.features.shape[1], _named(names, len(features)), powers=0.5)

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
    first, second
        The positions of the items among the conditions, in matching order.
    r
        A fixed correlation, or None to fit it.
    within : (k, items, items)
        By default, independent items.
    context_means
        Adds a pattern common to the items of each context, with a variance of its own.
    """

    def __init__(
        self,
        first: Sequence[int],
        second: Sequence[int],
        r: float | None = None,
        within: Sequence[ArrayLike] | None = None,
        context_means: bool = True,
    ) -> None:
        size = 2 * len(first)
        if len(first) != len(second) or sorted([*first, *second]) != list(range(size)):
            raise InputError("A correlation model needs each condition once, in one of its pairs.")
        if r is not None and not -1 <= r <= 1:
            raise InputError(f"A correlation of {r} is impossible. Give one from -1 to 1.")
        structures = [np.eye(len(first))] if within is None else within
        self.r, self.within = r, _stack([checked_moment(W) for W in structures], "structures")
        a, b = np.eye(size)[:, first], np.eye(size)[:, second]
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

    `function(theta)` returns G, or G and its derivatives (h, conditions, conditions). Without
    them, central differences are used.
    """

    def __init__(
        self, function: Callable[[Array], Any], start: ArrayLike, names: Sequence[str] | None = None
    ) -> None:
        self.function, self.start = function, np.atleast_1d(np.asarray(start, dtype=float))
        self._analytic = isinstance(function(self.start.copy()), tuple)
        super().__init__(len(self._moment(self.start)), _named(names, len(self.start)))
        if self._analytic:
            self._check_derivatives()

    def _moment(self, theta: Array) -> Array:
        result = self.function(theta.copy())
        return checked_moment(result[0] if self._analytic else result, f"G at theta = {theta}")

    def _check_derivatives(self) -> None:
        """Near the start, where a wrong term is less likely to vanish than at round numbers."""
        theta = self.start + np.random.default_rng(0).uniform(-0.05, 0.05, self.start.shape)
        given, numerical = self.derivatives(theta), super().derivatives(theta)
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
        return np.apply_along_axis(lambda at: np.asarray(self.function(at)[1], float), -1, theta)

    def starts(self) -> Array:
        return self.start[None]


Model = FixedModel | FreeModel | ParametricModel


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
        raise InputError(f"A model's {what} must be matrices of one shape, not {sorted(shapes)}.")
    return np.array(matrices)


def _sizes(matrices: Array) -> Array:
    sizes = np.linalg.norm(matrices, axis=(1, 2))
    return np.where(sizes > 0, sizes, 1)


def _named(names: Sequence[str] | None, count: int) -> Sequence[str]:
    if names is not None and len(names) != count:
        raise InputError(f"A model with {count} parameters has {len(names)} names for them.")
    return names or [f"theta_{number + 1}" for number in range(count)]
