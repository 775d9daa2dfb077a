"""How selective a region's voxels are for one condition (Arbuckle et al., 2022)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from repflow._arguments import instance, whole
from repflow.arrays import Array
from repflow.errors import InputError, suggest
from repflow.patterns import Patterns
from repflow.tuning._matrices import correlation_over, distinct
from repflow.tuning.baselines import expected_selectivity
from repflow.tuning.matched import matched_selectivity
from repflow.tuning.voxels import VoxelTest, scaled_curves, selectivity_index

#: With two conditions, every voxel has the index 1.
FEWEST_CONDITIONS = 3
#: Baselines nearer than this are within a few errors of their simulation: there is no scale.
LEAST_SPAN = 0.01


@dataclass(frozen=True)
class Selectivity:
    """One subject's selectivity in one region. What cannot be measured is NaN.

    Attributes
    ----------
    runs
        The runs that have every condition; only those are used.
    preferring : (K,)
        The number of selected voxels that respond most to each condition.
    curves : (K, K)
        A row for each preferred condition: the mean scaled tuning curve of those voxels.
    signal, noise
        Variances of one run's responses in the selected voxels.
    index
        The mean selectivity of the selected voxels, from 1 / (K - 1) to 1.
    random, selective
        The index that random and that perfect tuning would give at this signal and noise.
    matched_random, matched_selective
        The same, for voxels that are as strong as the region's, one by one.
    unselected_index, unselected_random
        `index` over all voxels, and `random` without selecting among the simulated ones.
    variance
        The cross-validated variance between the conditions, over all voxels; 0 for noise.
    """

    runs: int
    voxels: int
    preferring: NDArray[np.intp]
    curves: Array
    signal: float = math.nan
    noise: float = math.nan
    index: float = math.nan
    random: float = math.nan
    selective: float = math.nan
    matched_random: float = math.nan
    matched_selective: float = math.nan
    unselected_index: float = math.nan
    unselected_random: float = math.nan
    variance: float = math.nan

    @classmethod
    def unmeasured(cls, runs: int, voxels: int, conditions: int) -> "Selectivity":
        """That of a region without a selected voxel."""
        return cls(runs, voxels, np.zeros(conditions, np.intp), np.full((conditions,) * 2, np.nan))

    @property
    def selected(self) -> int:
        return int(self.preferring.sum())

    @property
    def normalised(self) -> float:
        """As published: 0 at the random baseline and 1 at the selective one; not clipped."""
        return self._between(self.random, self.selective)

    @property
    def matched(self) -> float:
        """Between the matched baselines, where perfect tuning gives 1 in strong noise too."""
        return self._between(self.matched_random, self.matched_selective)

    def _between(self, random: float, selective: float) -> float:
        span = selective - random
        return (self.index - random) / span if self.signal > 0 and span > LEAST_SPAN else math.nan


def measure_selectivity(
    patterns: Patterns,
    conditions: Sequence[str],
    correlation: ArrayLike | None = None,
    test: VoxelTest | None = None,
    simulations: int = 1000,
    seed: int = 0,
) -> Selectivity:
    """Select the responsive voxels, and compare their tuning with simulated baselines.

    Parameters
    ----------
    patterns : Patterns
        Betas over each voxel's noise standard deviation. Multivariate normalisation mixes voxels.
    conditions : K names
        Those of a tuning curve, at least three.
    correlation : (K, K), optional
        Between the conditions' patterns under random tuning; None is the identity. A data frame
        is matched by its labels, and an array is in the order of `conditions`.
    test : VoxelTest, optional
        How voxels are selected.
    simulations, seed : int
        Of each baseline.

    Returns
    -------
    Selectivity

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (12, 90))
    >>> patterns = Patterns(np.tile(np.eye(3), (4, 30)) + noise, [1, 2, 3] * 4, sorted("abcd" * 3))
    >>> round(measure_selectivity(patterns, [1, 2, 3]).normalised, 1)
    1.0
    """
    patterns = instance("patterns", patterns, Patterns)
    conditions = distinct("conditions", conditions)
    simulations, seed = whole("simulations", simulations, 1), whole("seed", seed)
    size, test = len(conditions), VoxelTest() if test is None else instance("test", test, VoxelTest)
    if size < FEWEST_CONDITIONS:
        raise InputError(f"Selectivity needs {FEWEST_CONDITIONS} conditions, not {size}.")
    for name in conditions:
        if name not in patterns.conditions:
            hint = suggest(name, patterns.conditions)
            raise InputError(f"`conditions` has '{name}', which the patterns lack. {hint}")
    correlation = np.eye(size) if correlation is None else correlation_over(correlation, conditions)
    responses = _complete_runs(patterns, conditions)
    runs, curves = len(responses), np.full((size, size), np.nan)
    if not test.is_possible(size, runs) or not (selected := test.select(responses)).any():
        nothing = Selectivity.unmeasured(runs, patterns.n_voxels, size)
        return replace(nothing, variance=tuning_variance(responses))
    centred = responses[..., selected] - responses[..., selected].mean(axis=1, keepdims=True)
    means = centred.mean(axis=0)
    scaled, preferred = scaled_curves(means), means.argmax(axis=0)
    for condition in np.unique(preferred):
        curves[condition] = scaled[:, preferred == condition].mean(axis=1)
    signal, noise = signal_and_noise(centred)
    problem, everywhere = (signal, noise, len(preferred), runs, correlation), responses.mean(axis=0)
    return Selectivity(
        runs,
        patterns.n_voxels,
        np.bincount(preferred, minlength=size),
        curves,
        signal,
        noise,
        float(selectivity_index(means).mean()),
        *expected_selectivity(*problem, test, simulations, seed),
        *matched_selectivity(responses, correlation, test, simulations, seed),
        float(selectivity_index(everywhere[:, np.ptp(everywhere, axis=0) > 0]).mean()),
        expected_selectivity(*problem, VoxelTest(alpha=1), math.ceil(simulations / 10), seed)[0],
        tuning_variance(responses),
    )


def tuning_variance(responses: Array) -> float:
    """From (runs, K, voxels): the mean product of centred responses in different runs."""
    if len(responses) < 2:
        return math.nan
    centred, runs = responses - responses.mean(axis=1, keepdims=True), len(responses)
    products = np.square(centred.sum(axis=0)) - np.square(centred).sum(axis=0)
    return float(products.mean() / (runs * (runs - 1)))


def signal_and_noise(responses: Array) -> tuple[float, float]:
    """From centred responses (runs, K, voxels): s, the mean covariance between runs, and s / r - s,
    where r is their mean correlation. Without a positive s and r, all variance is noise.
    """
    covariances = np.cov(responses.reshape(len(responses), -1))
    variances, pairs = np.diag(covariances), np.triu_indices(len(responses), 1)
    with np.errstate(invalid="ignore"):
        reliability = (covariances / np.sqrt(np.outer(variances, variances)))[pairs].mean()
    signal = float(covariances[pairs].mean())
    if not (signal > 0 and reliability > 0):
        return 0.0, float(variances.mean())
    # Data without any noise would leave the simulations without a unit.
    return signal, signal * max(float(1 / reliability - 1), 1e-8)


def _complete_runs(patterns: Patterns, conditions: Sequence[str]) -> Array:
    """(runs, K, voxels) of the runs that have every condition."""
    own = patterns.select(conditions)
    order = [own.conditions.index(name) for name in conditions]
    return own.run_means()[(own.counts > 0).all(axis=1)][:, order]
