"""What a region's patterns say about each set of conditions, alone and beside another task."""

from collections.abc import Sequence

import numpy as np

from repflow.errors import listed
from repflow.patterns.data import Patterns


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
