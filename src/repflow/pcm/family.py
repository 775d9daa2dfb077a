"""Model families: every combination of some components, and the evidence for each component."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from repflow import _arguments
from repflow.arrays import Array
from repflow.errors import InputError


def family_members(components: Sequence[str]) -> list[tuple[str, ...]]:
    """Every combination of some components.

    Parameters
    ----------
    components : list of str
        Their names. A text stands for its letters.

    Returns
    -------
    list of tuples
        All subsets, from the empty one up.
    """
    given = list(components) if isinstance(components, str) else components
    components = _arguments.labels("components", given)
    if len(set(components)) < len(components):
        raise InputError("`components` holds a name twice. List each once.")
    sizes = range(len(components) + 1)
    return [subset for size in sizes for subset in combinations(components, size)]


def component_evidence(evidence: Mapping[tuple[str, ...], Array]) -> dict[str, tuple[Array, Array]]:
    """Each component's posterior probability and log Bayes factor, for each subject.

    A component's Bayes factor sets the members with it against those without. All members are
    equally likely beforehand.

    Parameters
    ----------
    evidence : dict
        The log evidence (subjects,) of each of the `family_members`.

    Returns
    -------
    dict
        For each component, the probability that it is present and its log Bayes factor, both
        (subjects,).
    """
    members = list(evidence) if isinstance(evidence, Mapping) else []
    if not members or not all(isinstance(member, tuple) for member in members):
        raise InputError("`evidence` must be a dictionary whose keys are the `family_members`.")
    everything = {component for member in members for component in member}
    if not len(members) == len(set(map(frozenset, members))) == 2 ** len(everything):
        raise InputError("`evidence` must hold each combination of its components once.")
    values = _arguments.numbers("evidence", list(evidence.values()))
    results = {}
    for component in max(evidence, key=len):
        has = np.array([component in member for member in evidence])
        log_bf = np.logaddexp.reduce(values[has]) - np.logaddexp.reduce(values[~has])
        results[component] = np.exp(-np.logaddexp(0, -log_bf)), log_bf
    return results
