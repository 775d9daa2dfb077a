"""Maximising the sum of a sparse symmetric matrix over pairs of nodes in the same community.

This is the generalised Louvain method with the refinement step of the Leiden method (Traag,
Waltman and van Eck, 2019), repeated while it gains. A graph is (starts, columns, values),
a matrix in compressed rows without its diagonal.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from repflow.arrays import Indices

Graph = tuple[Indices, Indices, NDArray[np.float64]]
# Smaller gains are rounding, and following them could go round in circles.
_GAIN = 1e-10
_ALONE = -1
# A long network always has some corner left to improve, which would make the time quadratic.
_MOST_ROUNDS = 8


@njit(cache=True, nogil=True)
def find_communities(graph: Graph, rng: np.random.Generator) -> Indices:
    """A label for each node, counting from 0 in the order of first appearance."""
    labels = np.arange(len(graph[0]) - 1)
    for _ in range(_MOST_ROUNDS):
        if not _improve(graph, labels, rng):
            break
    _renumber(labels)
    return labels


@njit(cache=True, nogil=True)
def _improve(graph: Graph, labels: Indices, rng: np.random.Generator) -> bool:
    """Move nodes, then ever larger parts of communities. Says whether anything moved."""
    part_of, current, moved = np.arange(len(labels)), labels.copy(), False
    while True:
        moved |= _move(graph, current, _shuffled(len(current), rng))
        if _renumber(current) == len(current):
            break
        parts = _refine(graph, current, _shuffled(len(current), rng))
        count = _renumber(parts)
        if count == len(current):
            break
        graph, coarse = _aggregate(graph, parts, count), np.empty(count, np.int64)
        for node in range(len(current)):
            coarse[parts[node]] = current[node]
        for node in range(len(labels)):
            part_of[node] = parts[part_of[node]]
        current = coarse
    for node in range(len(labels)):
        labels[node] = current[part_of[node]]
    return moved


@njit(cache=True, nogil=True)
def _move(graph: Graph, labels: Indices, queue: Indices) -> bool:
    """Give each node its best community, and look again at the neighbours that a move affects."""
    starts, columns, values = graph
    nodes = len(labels)
    sizes, pull, queued = np.zeros(nodes, np.int64), np.zeros(nodes), np.ones(nodes, np.bool_)
    for label in labels:
        sizes[label] += 1
    head, waiting, empty, moved = 0, nodes, 0, False
    while waiting:
        node = queue[head]
        head, waiting, queued[node] = (head + 1) % nodes, waiting - 1, False
        links, own = range(starts[node], starts[node + 1]), labels[node]
        for link in links:
            pull[labels[columns[link]]] += values[link]
        best, best_pull = own, pull[own] + _GAIN
        if best_pull < 0:
            best, best_pull = _ALONE, 0.0
        for link in links:
            label = labels[columns[link]]
            if pull[label] > best_pull:
                best, best_pull = label, pull[label]
            pull[label] = 0
        if best == _ALONE:
            while sizes[empty]:
                empty = (empty + 1) % nodes
            best = empty
        if best == own:
            continue
        sizes[own] -= 1
        sizes[best] += 1
        labels[node], moved = best, True
        for link in links:
            other = columns[link]
            if not queued[other] and (labels[other] == best) != (values[link] > 0):
                queue[(head + waiting) % nodes] = other
                waiting, queued[other] = waiting + 1, True
    return moved


@njit(cache=True, nogil=True)
def _refine(graph: Graph, labels: Indices, order: Indices) -> Indices:
    """Parts of communities: each node that is still alone joins the part it gains most from."""
    starts, columns, values = graph
    parts, pull = np.arange(len(labels)), np.zeros(len(labels))
    alone = np.ones(len(labels), np.bool_)
    for node in order:
        if not alone[node]:
            continue
        links = range(starts[node], starts[node + 1])
        for link in links:
            if labels[columns[link]] == labels[node]:
                pull[parts[columns[link]]] += values[link]
        best, best_pull = node, _GAIN
        for link in links:
            part = parts[columns[link]]
            if pull[part] > best_pull:
                best, best_pull = part, pull[part]
            pull[part] = 0
        if best != node:
            parts[node], alone[node], alone[best] = best, False, False
    return parts


@njit(cache=True, nogil=True)
def _aggregate(graph: Graph, parts: Indices, count: int) -> Graph:
    """The graph whose nodes are the parts."""
    starts, columns, values = graph
    first, following = np.full(count, -1), np.empty(len(parts), np.int64)
    for node in range(len(parts)):
        following[node], first[parts[node]] = first[parts[node]], node
    new_starts, place = np.zeros(count + 1, np.int64), np.full(count, -1)
    new_columns, new_values = np.empty(starts[-1], np.int64), np.empty(starts[-1])
    filled = 0
    for part in range(count):
        node = first[part]
        while node >= 0:
            for link in range(starts[node], starts[node + 1]):
                other = parts[columns[link]]
                if place[other] >= new_starts[part]:
                    new_values[place[other]] += values[link]
                elif other != part:
                    place[other] = filled
                    new_columns[filled], new_values[filled] = other, values[link]
                    filled += 1
            node = following[node]
        new_starts[part + 1] = filled
    return new_starts, new_columns, new_values


@njit(cache=True, nogil=True)
def _renumber(labels: Indices) -> int:
    numbers, count = np.full(len(labels), -1), 0
    for node, label in enumerate(labels):
        if numbers[label] < 0:
            numbers[label] = count
            count += 1
        labels[node] = numbers[label]
    return count


@njit(cache=True, nogil=True)
def _shuffled(count: int, rng: np.random.Generator) -> Indices:
    # Generator.permutation takes several seconds longer to compile.
    order = np.arange(count)
    for last in range(count - 1, 0, -1):
        other = int(rng.random() * (last + 1))
        order[last], order[other] = order[other], order[last]
    return order
