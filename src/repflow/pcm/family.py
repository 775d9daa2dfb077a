"""Model families: every combination of some components, and the evidence for each component."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from repflow.arrays import Array


def family_members(components: Sequence[str]) -> list[tuple[str, ...]]:
    """All subsets, from the empty one up."""
    sizes = range(len(components) + 1)
    return [subset for size in sizes for subset in combinations(components, size)]


def component_evidence(evidence: Mapping[tuple[str, ...], Array]) -> dict[str, tuple[Array, Array]]:
    """Each component's posterior probability and log Bayes factor, for each subject.

    `evidence` has the log evidence (subjects,) of all `family_members`, which are equally likely
    beforehand. A component's Bayes factor sets the members with it against those without.
    """
    values = np.array(list(evidence.values()))
    results = {}
    for component in max(evidence, key=len):
        has = np.array([component in member for member in evidence])
        log_bf = np.logaddexp.reduce(values[has]) - np.logaddexp.reduce(values[~has])
        results[component] = np.exp(-np.logaddexp(0, -log_bf)), log_bf
    return results
