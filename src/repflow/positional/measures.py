"""What patterns say about position: decoding, similarity over lag, and change of shape."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow._arguments import flag, instance, labels, numbers, same_length
from repflow.arrays import Array
from repflow.patterns.data import Patterns
from repflow.patterns.decoding import balanced_accuracy, cross_validated_labels
from repflow.patterns.moments import second_moment

#: The keys of `measure`, with their meanings.
MEASURES = {
    "position": "accuracy of decoding the position",
    "position_z": "the same after z-scoring each pattern across voxels",
    "item": "accuracy of decoding the item",
    "item_z": "the same after z-scoring",
    "lag_between": "slope of the correlation between patterns of different runs over their lag",
    "lag_within": "the same within a run",
    "shape": "variance between positions that no offset or gain explains, per voxel",
}
ITEM_MEASURES = ("item", "item_z")


@dataclass(frozen=True, eq=False)
class Sequences:
    """Responses to the items of sequences.

    Attributes
    ----------
    Y : (rows, voxels), not whitened, so that a uniform change is still uniform
    position : (rows,) numbers; their difference is the lag
    run : (rows,) labels; the noise must be independent between runs
    item : (rows,) labels, or None where they are unknown
    """

    Y: Array
    position: NDArray[Any]
    run: NDArray[Any]
    item: NDArray[Any] | None = None

    def __post_init__(self) -> None:
        rows = {
            "Y": numbers("Y", self.Y, ("rows", "voxels")),
            "position": numbers("position", self.position, ("rows",), dtype=None),
            "run": _row_labels("run", self.run),
        }
        if self.item is not None:
            rows["item"] = _row_labels("item", self.item)
        same_length(**rows)
        vars(self).update(rows)

    @cached_property
    def positions(self) -> NDArray[Any]:
        """The distinct positions, rising: the order of every matrix."""
        return np.unique(self.position)

    @cached_property
    def recurring(self) -> NDArray[np.bool_]:
        """(rows,) whether the row's item is in several runs, so that its pattern can be learnt."""
        if self.item is None:
            return np.zeros(len(self.Y), dtype=bool)
        return ((self.item == self.item[:, None]) & (self.run != self.run[:, None])).any(axis=1)

    @cached_property
    def chance(self) -> dict[str, float]:
        """Each of `MEASURES` for patterns that hold only noise."""
        items = 0 if self.item is None else len(np.unique(self.item[self.recurring]))
        guess = {"position": 1 / len(self.positions), "item": 1 / items if items > 1 else math.nan}
        return {name: guess.get(name.removesuffix("_z"), 0.0) for name in MEASURES}


def _row_labels(name: str, value: Any) -> NDArray[Any]:
    array = np.asarray(value)
    if array.ndim == 1 and array.dtype.kind in "iuf":
        return numbers(name, array, dtype=None)
    return np.array(labels(name, value))


def z_scored(patterns: Array) -> Array:
    """Standardise each pattern across its voxels.

    Parameters
    ----------
    patterns : (..., voxels)

    Returns
    -------
    (..., voxels)
        Each row has a mean of 0 and a standard deviation of 1, or is 0 if it was flat.
    """
    patterns = np.atleast_1d(numbers("patterns", patterns))
    centred = patterns - patterns.mean(axis=-1, keepdims=True)
    spread = centred.std(axis=-1, keepdims=True)
    return centred / np.where(spread > 0, spread, np.inf)


def accuracies(data: Sequences) -> dict[str, float]:
    """Balanced LDA accuracy for position and item, raw and z-scored, leaving one run out."""
    found = dict.fromkeys(("position", "position_z", *ITEM_MEASURES), math.nan)
    targets = {"position": (data.position, np.ones(len(data.Y), dtype=bool))}
    if data.item is not None and not math.isnan(data.chance["item"]):
        targets["item"] = (data.item, data.recurring)
    for ending, patterns in (("", data.Y), ("_z", z_scored(data.Y))):
        for name, (true, rows) in targets.items():
            decoded = cross_validated_labels(patterns[rows], true[rows], data.run[rows])
            found[name + ending] = balanced_accuracy(true[rows], decoded)
    return found


def similarity(data: Sequences, within: bool = False) -> Array:
    """The mean Pearson correlation between the patterns of each two positions.

    Parameters
    ----------
    data : Sequences
    within : bool
        Pair patterns of one run, and not of different runs. There an item never meets itself at
        lag 0, so it is not paired with itself at any lag.

    Returns
    -------
    (positions, positions)
        In the order of `data.positions`; NaN where there is no pair.
    """
    standard, within = z_scored(instance("data", data, Sequences).Y), flag("within", within)
    paired = (data.run == data.run[:, None]) == within
    if within:
        own = np.arange(len(standard)) if data.item is None else data.item
        paired &= own != own[:, None]
    members = (data.position == data.positions[:, None]).astype(float)
    sums = members @ (standard @ standard.T * paired) @ members.T / standard.shape[1]
    counts = members @ paired @ members.T
    return sums / np.where(counts > 0, counts, np.nan)


def by_lag(matrix: Array, positions: NDArray[Any]) -> tuple[Array, Array]:
    """The lags that a (positions, positions) similarity has, and its mean at each."""
    known = np.isfinite(matrix)
    apart = np.abs(positions - positions[:, None]).round(9)
    lags, index = np.unique(apart[known], return_inverse=True)
    return lags, np.bincount(index, matrix[known]) / np.bincount(index)


def lag_slope(matrix: Array, positions: NDArray[Any]) -> float:
    """The least-squares slope of mean similarity over lag, each lag counting alike.

    Parameters
    ----------
    matrix : (positions, positions)
        As `similarity` gives it.
    positions : (positions,) numbers

    Returns
    -------
    float
        The change in similarity for each unit of lag; NaN with fewer than two lags.
    """
    positions = numbers("positions", positions, ("positions",))
    matrix = numbers("matrix", matrix, (len(positions),) * 2, nan=True)
    lags, means = by_lag(matrix, positions)
    if len(lags) < 2:
        return math.nan
    centred = lags - lags.mean()
    return float(centred @ means / (centred @ centred))


def shape_change(data: Sequences) -> float:
    """How much the positions' patterns differ other than by an offset and a gain.

    If y_p = a_p m + b_p, the cross-validated second moment G of the positions, after each
    pattern's mean is removed, has rank one. The measure is (tr G - largest eigenvalue) /
    positions. Noise biases it down, never up. z-scoring is no such
    control: with noise, a weaker response comes out of it as a smaller pattern.

    Parameters
    ----------
    data : Sequences

    Returns
    -------
    float
        In squared units of `data.Y`; NaN if a position is in only one run.
    """
    instance("data", data, Sequences)
    centred = data.Y - data.Y.mean(axis=1, keepdims=True)
    moment = second_moment(Patterns(centred, data.position, data.run))
    if np.isnan(moment).any():
        return math.nan
    return float(np.linalg.eigvalsh(moment)[:-1].sum() / len(moment))


def measure(data: Sequences) -> dict[str, float]:
    """Decode position and item, and measure the lag effect and the change of shape.

    Parameters
    ----------
    data : Sequences
        Of at least two runs.

    Returns
    -------
    dict of float
        Each of `MEASURES`; NaN for one that the design does not allow.

    Examples
    --------
    >>> Y = np.tile(np.eye(3), (4, 5)) + np.random.default_rng(0).normal(0, 0.1, (12, 15))
    >>> measure(Sequences(Y, [1, 2, 3] * 4, sorted("abcd" * 3)))["position"]
    1.0
    """
    instance("data", data, Sequences)
    return accuracies(data) | {
        "lag_between": lag_slope(similarity(data), data.positions),
        "lag_within": lag_slope(similarity(data, within=True), data.positions),
        "shape": shape_change(data),
    }
