"""Cross-validated second moments and distances.

Only products of estimates from different runs enter, so noise adds nothing on average.
Everything is per voxel, in the order of `Patterns.conditions`, and never clipped.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow import _arguments as check
from repflow.arrays import Array
from repflow.patterns._matrices import relabelled, squares
from repflow.patterns.data import Patterns, usable


def second_moment(patterns: Patterns, centred: bool = False) -> Array:
    """The cross-validated second moment G, (conditions, conditions).

    G_ij is the mean of y_im . y_jn / voxels over all runs m that have condition i and other
    runs n that have j. An entry with no such pair of runs is NaN.

    Parameters
    ----------
    patterns : Patterns
    centred : bool
        Remove each run's mean pattern. That G is derived from `crossnobis`, because subtracting
        the mean of whichever conditions a run happens to have would bias it.

    Returns
    -------
    (conditions, conditions)
        In the order of `patterns.conditions`, and in squared units of Y per voxel.
    """
    usable("patterns", patterns)
    if check.flag("centred", centred):
        return moment_from_distances(crossnobis(patterns))
    return _moment(patterns.run_means(), patterns.counts > 0) / patterns.n_voxels


def crossnobis(patterns: Patterns) -> Array:
    """Cross-validated squared distances, (conditions, conditions), with a zero diagonal.

    d_ij is the mean of (y_im - y_jm) . (y_in - y_jn) / voxels over all different runs m and n
    that have both conditions, so a pattern common to a run cancels exactly. Two conditions that
    share fewer than two runs are compared through the baseline, as G_ii + G_jj - 2 G_ij.
    A condition seen in only one run has NaN distances.

    Parameters
    ----------
    patterns : Patterns

    Returns
    -------
    (conditions, conditions)
        In the order of `patterns.conditions`, and in squared units of Y per voxel.

    Examples
    --------
    >>> Y = [[1, 0], [0, 0], [3, 0], [0, 0]]
    >>> crossnobis(Patterns(Y, condition=["a", "b", "a", "b"], run=[1, 1, 2, 2]))
    array([[0. , 1.5],
           [1.5, 0. ]])
    """
    usable("patterns", patterns)
    return distances_of_run_means(patterns.run_means(), patterns.counts > 0) / patterns.n_voxels


def distances_of_run_means(means: Array, present: NDArray[np.bool_]) -> Array:
    """`crossnobis` summed over voxels, from (runs, conditions, voxels) means, zero if absent."""
    if present.all():
        return _distances(_moment(means - means.mean(axis=1, keepdims=True), present))
    distances = _distances(_moment(means, present))
    for rows, columns, shared in blocks_by_shared_runs(present):
        both = np.union1d(rows, columns)
        block = means[np.ix_(shared, both)]
        within = distances_of_run_means(block, np.ones(block.shape[:2], dtype=bool))
        within = within[np.ix_(np.searchsorted(both, rows), np.searchsorted(both, columns))]
        distances[np.ix_(rows, columns)] = within
        distances[np.ix_(columns, rows)] = within.T
    return distances


def blocks_by_shared_runs(
    present: NDArray[np.bool_],
) -> list[tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.intp]]]:
    """Blocks of the RDM (rows, columns) whose pairs all share the same two or more runs."""
    kinds, kind_of = np.unique(present.T, axis=0, return_inverse=True)
    members = [np.flatnonzero(kind_of == kind) for kind in range(len(kinds))]
    return [
        (members[first], members[second], shared)
        for first, second in zip(*np.triu_indices(len(kinds)), strict=True)
        if len(shared := np.flatnonzero(kinds[first] & kinds[second])) > 1
    ]


def _moment(means: Array, present: NDArray[np.bool_]) -> Array:
    total = means.sum(axis=0)
    products = total @ total.T
    for run in means:
        products -= run @ run.T
    seen = present.astype(float)
    run_pairs = np.outer(seen.sum(axis=0), seen.sum(axis=0)) - seen.T @ seen
    return products / np.where(run_pairs > 0, run_pairs, np.nan)


def distances_from_moment(moment: Any) -> Any:
    """d_ij = G_ii + G_jj - 2 G_ij.

    Parameters
    ----------
    moment : (..., conditions, conditions)
        NaN stands for what is unknown.

    Returns
    -------
    (..., conditions, conditions)
        Squared distances; a DataFrame if `moment` is one with labels.
    """
    values, names = squares("moment", moment, stacked=True)
    return relabelled(_distances(values), names)


def _distances(moment: Array) -> Array:
    lengths = np.diagonal(moment, axis1=-2, axis2=-1)
    distances = lengths[..., :, None] + lengths[..., None, :] - (moment + moment.swapaxes(-1, -2))
    return np.where(np.eye(moment.shape[-1], dtype=bool), 0.0, distances)


def moment_from_distances(distances: Any) -> Any:
    """G = -H D H / 2, centred on the mean of the conditions that have distances.

    Parameters
    ----------
    distances : (conditions, conditions)
        Squared distances; NaN stands for what is unknown.

    Returns
    -------
    (conditions, conditions)
        NaN for a condition without distances; a DataFrame if `distances` is one with labels.
    """
    distances, names = squares("distances", distances)
    known = np.isfinite(distances).sum(axis=0) > 1
    moment = np.full(distances.shape, np.nan)
    if known.any():
        centring = np.eye(known.sum()) - 1 / known.sum()
        moment[np.ix_(known, known)] = -0.5 * centring @ distances[np.ix_(known, known)] @ centring
    return relabelled(moment, names)


def aligned(matrix: Array, conditions: Sequence[str], wanted: Sequence[str]) -> Array:
    """A matrix over `conditions`, rearranged for `wanted`; NaN for those that it lacks."""
    position = {name: index for index, name in enumerate(conditions)}
    indices = [position.get(name, -1) for name in wanted]
    return np.pad(matrix, (0, 1), constant_values=np.nan)[np.ix_(indices, indices)]
