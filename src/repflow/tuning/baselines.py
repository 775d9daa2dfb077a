"""The selectivity that random and that perfect tuning would show in the data's noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow._arguments import instance, number, whole
from repflow.arrays import Array
from repflow.errors import InputError
from repflow.tuning._matrices import correlation_over
from repflow.tuning.voxels import VoxelTest, selectivity_index

#: Between the patterns of the five fingers, from the thumb on (Ejaz et al., 2015).
FINGER_CORRELATION = np.array(
    [
        [1.0, 0.797, 0.789, 0.785, 0.771],
        [0.797, 1.0, 0.929, 0.877, 0.837],
        [0.789, 0.929, 1.0, 0.939, 0.883],
        [0.785, 0.877, 0.939, 1.0, 0.952],
        [0.771, 0.837, 0.883, 0.952, 1.0],
    ]
)
_VOXELS_AT_ONCE = 16_384  # few enough for the processor's cache


def expected_selectivity(
    signal: float,
    noise: float,
    voxels: int,
    runs: int,
    correlation: Array,
    test: VoxelTest,
    simulations: int = 1000,
    seed: int = 0,
) -> tuple[float, float]:
    """The mean index of the selected voxels under random tuning, and under perfect tuning.

    Random patterns have exactly the second moment (K - 1) / K x signal x `correlation`. Perfect
    ones give each of K equal groups of voxels a response of sqrt(K x signal) to one condition.
    Simulations that select no voxel are skipped.

    No single run is drawn: the test and the index depend only on the means over runs, which are
    normal, and the sum of squares about them, which is independent of those and chi-squared.

    Parameters
    ----------
    signal, noise : float
        Variances of one run's responses, in the same units.
    voxels : int
        It is rounded up to a multiple of K.
    runs : int
    correlation : (K, K)
        Between the conditions' patterns under random tuning.
    test : VoxelTest
        How voxels are selected.
    simulations, seed : int

    Returns
    -------
    random, selective : float
        From 1 / (K - 1) to 1; NaN if no simulation selects a voxel.
    """
    signal, noise = number("signal", signal, 0), number("noise", noise, positive=True)
    voxels, runs = whole("voxels", voxels, 1), whole("runs", runs, 2)
    simulations, seed = whole("simulations", simulations, 1), whole("seed", seed)
    correlation = correlation_over(correlation)
    if not instance("test", test, VoxelTest).is_possible(len(correlation), runs):
        raise InputError(f"{len(correlation)} conditions in {runs} `runs` allow no test of voxels.")
    conditions, rng = len(correlation), np.random.default_rng(seed)
    voxels = math.ceil(voxels / conditions) * conditions
    ratio = signal * runs / noise  # the noise of a mean is the unit
    values, axes = np.linalg.eigh(correlation * (conditions - 1) / np.trace(correlation))
    root = (axes * np.sqrt(values.clip(0) * ratio)) @ axes.T
    perfect = np.tile(np.eye(conditions, dtype=np.float32), voxels // conditions)[:, None]
    perfect *= math.sqrt(conditions * ratio)
    step, indices = max(1, _VOXELS_AT_ONCE // voxels), []
    for start in range(0, simulations, step):
        shape = (conditions, min(step, simulations - start), voxels)
        errors = rng.standard_normal(shape, np.float32)
        within = runs * rng.chisquare(test.noise_df(conditions, runs), shape[1:])
        tunings = _with_moment(root, shape, rng), perfect
        indices.append([_mean_index(true + errors, within, runs, test) for true in tunings])
    random, selective = np.ma.masked_invalid(np.hstack(indices)).mean(axis=1).filled(np.nan)
    return float(random), float(selective)


def _with_moment(root: Array, shape: tuple[int, int, int], rng: np.random.Generator) -> Any:
    """(K, simulations, voxels) random patterns, each with the second moment root root'."""
    conditions, simulations, voxels = shape
    drawn = rng.standard_normal((simulations, conditions, voxels))
    whitening = np.linalg.inv(np.linalg.cholesky(drawn @ drawn.mT / voxels))
    return (root @ whitening @ drawn).transpose(1, 0, 2).astype(np.float32, order="C")


def _mean_index(means: NDArray[Any], within: NDArray[Any], runs: int, test: VoxelTest) -> Array:
    """(simulations,) NaN where no voxel is selected."""
    selected = test.passes(means, within, runs)
    with np.errstate(invalid="ignore"):
        total = np.where(selected, selectivity_index(means), 0).sum(axis=1, dtype=float)
        return total / selected.sum(axis=1)
