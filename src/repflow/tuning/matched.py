"""Baselines of selectivity whose voxels are as strong as the region's, one by one.

The published baselines give every simulated voxel the signal of the selected ones. Selection
inflates that signal, so perfect tuning is overrated where few voxels pass. Here the strengths
are estimated from all voxels, before any selection.
"""

import numpy as np

from repflow.arrays import Array
from repflow.tuning.voxels import VoxelTest, selectivity_index

_VOXELS_PER_SIMULATION = 100
_VOXELS_AT_ONCE = 20_000
_STRONGEST = 200.0
_EM_STEPS = 1000


def matched_selectivity(
    responses: Array, correlation: Array, test: VoxelTest, simulations: int = 1000, seed: int = 0
) -> tuple[float, float]:
    """The mean index of the selected voxels under random tuning, and under perfect tuning.

    `responses` (runs, K, voxels) holds all the region's voxels. A simulated voxel takes the
    strength of a real one and that voxel's response common to all conditions; only the shape of
    its tuning curve is replaced.
    """
    runs, conditions, _ = responses.shape
    rng, df = np.random.default_rng(seed), (conditions - 1) * (runs - 1)
    between, common, common_scatter = _in_units_of_noise(responses)
    if not len(between):
        return np.nan, np.nan
    strengths, posterior = _strengths(between / (conditions - 1), conditions - 1, df)
    cumulative = posterior.cumsum()
    values, axes = np.linalg.eigh(correlation)
    root, totals = axes * np.sqrt(values.clip(0)), np.zeros((2, 2))
    wanted = simulations * _VOXELS_PER_SIMULATION
    for start in range(0, wanted, _VOXELS_AT_ONCE):
        count = min(_VOXELS_AT_ONCE, wanted - start)
        # A draw from each of equal strata covers the voxels and their strengths evenly.
        quantiles = (np.arange(count) + rng.random(count)) / count
        drawn = cumulative.searchsorted(quantiles * cumulative[-1])
        voxel, level = np.divmod(drawn, len(strengths))
        errors = _centred(rng.standard_normal((conditions, count))) + common[voxel]
        within = rng.chisquare(df, count) + (test.against == "baseline") * common_scatter[voxel]
        shapes = root @ rng.standard_normal((conditions, count)), np.eye(conditions)[:, :1]
        for total, shape in zip(totals, map(_centred, shapes), strict=True):
            means = strengths[level] * shape / np.linalg.norm(shape, axis=0) + errors
            selected = test.passes(means, runs * within, runs)
            total += selectivity_index(means)[selected].sum(), selected.sum()
    random, selective = totals[:, 0] / np.where(totals[:, 1] > 0, totals[:, 1], np.nan)
    return float(random), float(selective)


def _centred(curves: Array) -> Array:
    return curves - curves.mean(axis=0)


def _in_units_of_noise(responses: Array) -> tuple[Array, Array, Array]:
    """Each voxel's squared length of its centred curve, its common response, and that response's
    sum of squares over runs. The unit is the voxel's own standard error; flat voxels are dropped.
    """
    runs, conditions, _ = responses.shape
    common = responses.mean(axis=1)
    centred = responses - common[:, None]
    curves = centred.mean(axis=0)
    between = (curves**2).sum(axis=0)
    variance = ((centred - curves) ** 2).sum(axis=(0, 1)) / ((conditions - 1) * (runs - 1) * runs)
    kept = between > 0
    variance = np.maximum(variance, between / _STRONGEST**2)[kept]
    return (
        between[kept] / variance,
        common.mean(axis=0)[kept] / np.sqrt(variance),
        conditions * common.var(axis=0)[kept] / variance,
    )


def _strengths(f: Array, df_effect: int, df: int) -> tuple[Array, Array]:
    """A grid of true lengths of tuning curves, and each voxel's posterior (voxels, grid).

    A voxel's F is noncentral, by its squared length. The lengths' distribution over voxels is
    the nonparametric maximum-likelihood estimate, found by expectation maximisation.
    """
    from scipy.stats import ncf

    logs, kind, counts = np.unique(
        np.log(f.clip(1e-3)).round(2), return_inverse=True, return_counts=True
    )
    # The steps are half a standard error at first, and then grow as the likelihood widens.
    longest = np.sqrt(df_effect * f.max())
    strengths = 8 * np.sinh(np.arange(0, np.arcsinh(longest / 8) + 0.06, 0.06))
    likelihood = ncf.pdf(np.exp(logs)[:, None], df_effect, df, strengths**2 + 1e-9) + 1e-300
    shares = np.full(len(strengths), 1 / len(strengths))
    for _ in range(_EM_STEPS):
        shares *= (counts / (likelihood @ shares)) @ likelihood / len(f)
        shares += 1e-30  # subnormal numbers are slow
    posterior = likelihood * shares
    return strengths, (posterior / posterior.sum(axis=1, keepdims=True))[kind]
