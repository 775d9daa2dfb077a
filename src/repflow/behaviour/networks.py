"""The multilayer chain networks of Wymbs et al. (2012): a layer per trial, a node per interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow.behaviour.louvain import Graph, find_communities

Scale = Literal["range", "adjacent"]
# Intervals that come from subtracting clock times differ by rounding where they are equal.
_EQUAL = 1e-9


def chain_weights(intervals: ArrayLike, scale: Scale = "range") -> NDArray[np.float64]:
    """(trials, intervals - 1) similarities of neighbours, 1 - |difference| / the trial's largest.

    The largest is over all pairs (`range`) or over neighbours (`adjacent`). Where a trial's
    intervals are all equal, every weight is 1.
    """
    values = np.asarray(intervals, dtype=float)
    steps = np.abs(np.diff(values, axis=1))
    largest = np.ptp(values, axis=1) if scale == "range" else steps.max(axis=1)
    largest[largest <= _EQUAL * np.abs(values).max(axis=1)] = np.inf
    weights = 1 - steps / largest[:, None]
    return np.where(weights < _EQUAL, 0, weights)


@dataclass(frozen=True)
class ChainNetwork:
    """`weights` is (trials, nodes - 1). Labels of a partition are (trials, nodes)."""

    weights: NDArray[np.float64]
    resolution: float = 0.9
    coupling: float = 0.03

    def optimise(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """A partition of high modularity; each call tries the nodes in another order."""
        return find_communities(self._graph, rng).reshape(len(self.weights), -1)

    def modularity(self, labels: NDArray[np.int64]) -> float:
        """Equation 2. It is 0 for a network with no weight at all."""
        within = self._within(labels, self.resolution).sum()
        stays = labels[1:] == labels[:-1]
        total = self._totals.sum() + 2 * self.coupling * stays.size
        return float((within + 2 * self.coupling * stays.sum()) / total) if total else 0.0

    def trial_modularity(self, labels: NDArray[np.int64]) -> NDArray[np.float64]:
        """Equation 1, divided by the layer's 2m, for each trial; 0 for a layer with no weight."""
        return self._within(labels, 1.0) / np.where(self._totals > 0, self._totals, 1)

    def _within(self, labels: NDArray[np.int64], resolution: float) -> NDArray[np.float64]:
        joined = 2 * (self.weights * (labels[:, 1:] == labels[:, :-1])).sum(axis=1)
        same = labels[:, :, None] == labels[:, None]
        return joined - resolution * np.einsum("tij,tij->t", self._expected, same)

    @cached_property
    def _totals(self) -> NDArray[np.float64]:
        return 2 * self.weights.sum(axis=1)

    @cached_property
    def _expected(self) -> NDArray[np.float64]:
        """(trials, nodes, nodes): k_i k_j / 2m."""
        strengths = np.zeros((len(self.weights), self.weights.shape[1] + 1))
        strengths[:, 1:] = self.weights
        strengths[:, :-1] += self.weights
        shares = strengths / np.where(self._totals > 0, self._totals, 1)[:, None]
        return strengths[:, :, None] * shares[:, None]

    @cached_property
    def _graph(self) -> Graph:
        """The modularity matrix. A row has its layer's nodes, then itself in the layers beside."""
        trials, nodes, _ = self._expected.shape
        values = np.zeros((trials, nodes, nodes + 2))
        values[..., :nodes] = -self.resolution * self._expected
        chain = np.arange(nodes)
        values[:, chain, chain] = 0
        values[:, chain[:-1], chain[1:]] += self.weights
        values[:, chain[1:], chain[:-1]] += self.weights
        values[1:, :, nodes] = values[:-1, :, nodes + 1] = self.coupling
        index = np.arange(trials * nodes).reshape(trials, nodes)
        columns = np.empty(values.shape, np.int64)
        columns[..., :nodes] = index[:, None]
        columns[..., nodes], columns[..., nodes + 1] = index - nodes, index + nodes
        linked = values != 0
        return np.r_[0, linked.sum(axis=2).cumsum()], columns[linked], values[linked]
