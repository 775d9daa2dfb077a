"""What a region's patterns say about each set of conditions, alone and beside another task."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repflow.errors import listed
from repflow.patterns.data import Patterns
from repflow.patterns.decoding import decoding_accuracy
from repflow.patterns.moments import crossnobis
from repflow.patterns.rdms import upper
from repflow.patterns.sets import SetsSetting, condition_sets, mean_weights


@dataclass(frozen=True)
class SetSummary:
    """One subject's result for a set of conditions in a region; NaN where there is none.

    `distance`, `accuracy` and `chance` use the conditions that are in two or more runs.
    """

    conditions: int
    distance: float
    accuracy: float
    chance: float
    activity: float


def summarise_sets(
    patterns: Patterns, sets: SetsSetting, activity: NDArray[np.float64] | None = None
) -> dict[str, SetSummary]:
    """The summary of `all` and of each set. `activity` has a value for each condition."""
    distances, summaries = mean_distances(patterns, sets), {}
    for name, members in condition_sets(sets, patterns.conditions).items():
        repeated = [member for member in members if member in patterns.repeated_conditions]
        can_decode = len(repeated) > 1
        summaries[name] = SetSummary(
            len(members),
            distances.get(name, np.nan),
            decoding_accuracy(patterns.select(repeated)) if can_decode else np.nan,
            1 / len(repeated) if can_decode else np.nan,
            np.nan if activity is None else activity[np.isin(patterns.conditions, members)].mean(),
        )
    return summaries


def mean_distances(patterns: Patterns, sets: SetsSetting) -> dict[str, float]:
    """The mean crossnobis distance within `all` and each set that has a pair."""
    distances = np.nan_to_num(upper(crossnobis(patterns)))
    members = condition_sets(sets, patterns.conditions)
    weights = mean_weights(members, patterns.conditions, patterns.repeated_conditions)
    return {name: float(pairs @ distances) for name, pairs in weights.items()}


def compare_tasks(
    reference: Patterns, other: Patterns, sets: SetsSetting
) -> dict[str, tuple[float, float, float]]:
    """For each set, the mean distance in each task and the `matching_correlation`, all from
    the conditions that both tasks have in two or more runs."""
    shared = [name for name in reference.repeated_conditions if name in other.repeated_conditions]
    if len(shared) < 2:
        return {}
    first, second = (mean_distances(task.select(shared), sets) for task in (reference, other))
    members = condition_sets(sets, shared)
    return {
        name: (first[name], second[name], matching_correlation(reference, other, members[name]))
        for name in first
    }


def matching_correlation(first: Patterns, second: Patterns, conditions: Sequence[str]) -> float:
    """The mean Pearson correlation between a condition's patterns in two tasks.

    Patterns are averaged over runs, and each task's mean over `conditions` is removed. Only the
    conditions and voxels that both tasks have count; with too few the result is NaN. Noise
    draws the value toward zero.
    """
    shared = [name for name in conditions if name in first.conditions and name in second.conditions]
    if first.voxels is not None and second.voxels is not None:
        _, in_first, in_second = np.intersect1d(first.voxels, second.voxels, return_indices=True)
        first, second = first.select_voxels(in_first), second.select_voxels(in_second)
    if len(shared) < 2 or first.n_voxels < 3:
        return np.nan
    means = np.array([task.select(shared).condition_means() for task in (first, second)])
    means -= means.mean(axis=1, keepdims=True)
    means -= means.mean(axis=2, keepdims=True)
    means /= np.linalg.norm(means, axis=2, keepdims=True)
    return float(np.mean(np.sum(means[0] * means[1], axis=1)))


def design_cautions(patterns: Patterns) -> list[str]:
    """Sentences on each way in which missing conditions affect the distances."""
    names, present = np.array(patterns.conditions), patterns.counts > 0
    repeated = np.isin(names, patterns.repeated_conditions)
    shared_runs = present.T.astype(int) @ present
    apart = np.argwhere(np.triu((shared_runs < 2) & np.outer(repeated, repeated)))
    cautions = []
    if (partial := repeated & ~present.all(axis=0)).any():
        cautions.append(
            f"not every run has condition {listed(names[partial])}. Each distance uses the runs "
            "that both its conditions have, and stays unbiased."
        )
    if not repeated.all():
        cautions.append(
            f"condition {listed(names[~repeated])} is in only one run, so it has no "
            "cross-validated distances."
        )
    if len(apart):
        cautions.append(
            f"the pairs {listed(f'{names[a]} and {names[b]}' for a, b in apart)} share fewer than "
            "two runs. They are compared through the baseline, so differences between runs count."
        )
    return cautions
