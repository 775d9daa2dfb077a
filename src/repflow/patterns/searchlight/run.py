"""The searchlight, tile by tile."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array, Indices, Single
from repflow.errors import InputError, warn
from repflow.patterns.data import Patterns
from repflow.patterns.noise import (
    Noise,
    Normalisation,
    Shrinkage,
    check_options,
    shrinkage_weight,
    voxel_emphasis,
)
from repflow.patterns.searchlight.correlation import (
    Correlations,
    correlate,
    linked_sums,
    means_and_squares,
)
from repflow.patterns.searchlight.terms import Terms, distance_terms
from repflow.patterns.searchlight.tiles import Tile, make_tile, split_centres, unfolded, union
from repflow.patterns.searchlight.whitening import weighted_products
from repflow.simd import WIDTH

_VOXELS_AT_ONCE = 256  # their betas stay in the cache while they are mixed


def searchlight(
    betas: Patterns,
    noise: Noise,
    neighbourhoods: NDArray[np.int32],
    coordinates: NDArray[np.float64],
    pair_weights: NDArray[np.float64] | None = None,
    normalisation: Normalisation = "multivariate",
    shrinkage: Shrinkage = "auto",
    threads: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> NDArray[np.float32]:
    """`crossnobis` of the patterns that `normalise` gives, in every neighbourhood.

    Parameters
    ----------
    betas : Patterns
        Not normalised, with the voxels of `noise`.
    neighbourhoods : (centres, most voxels)
        Each centre's distinct voxels; -1 for none.
    coordinates : (voxels, 3)
        The voxels' positions. They serve only to share work between neighbours.
    pair_weights : (maps, pairs), optional
        Return these weighted sums of the distances, such as means, not every distance.
    threads : int
        The result is the same, bit for bit, for any number.
    progress : callable, optional
        Called with the centres done and their total.

    Returns
    -------
    (centres, pairs or maps) float32
        Pairs are the RDM's upper triangle by rows. NaN for a centre without voxels.
    """
    check_options(betas.Y, noise, normalisation, shrinkage)
    _check_design(betas, neighbourhoods, coordinates, pair_weights)
    terms = distance_terms(betas, pair_weights)
    noise = replace(noise, residuals=np.asarray(noise.residuals))
    neighbourhoods, coordinates = neighbourhoods.astype(np.int32), np.asarray(coordinates, float)
    outputs = np.full((len(neighbourhoods), len(terms.known)), np.nan, dtype=np.float32)
    with ThreadPoolExecutor(threads) as pool:
        mean, squares = _voxel_moments(noise, union(neighbourhoods, betas.n_voxels), pool)
        _drop_unusable(neighbourhoods, (squares > 0) & np.isfinite(betas.Y).all(axis=0))
        job = _Job(betas.Y, noise, mean, squares, terms, normalisation, shrinkage)
        coordinates = unfolded(neighbourhoods, coordinates)
        parts = split_centres(neighbourhoods, coordinates)
        results = pool.map(lambda part: job(make_tile(part, neighbourhoods, coordinates)), parts)
        done, singular, total = 0, 0, sum(map(len, parts))
        for centres, values in zip(parts, results, strict=True):
            outputs[centres] = values
            done, singular = done + len(centres), singular + np.isnan(values[:, 0]).sum()
            if progress:
                progress(done, total)
    if singular:
        warn(
            f"The noise covariance is singular in {singular} of {total} searchlights, which are "
            "left empty. Set patterns.shrinkage to a larger weight."
        )
    outputs[:, ~terms.known] = np.nan
    return outputs


def _check_design(
    betas: Patterns,
    neighbourhoods: NDArray[np.int32],
    coordinates: Array,
    pair_weights: Array | None,
) -> None:
    """The kernels check no index, so every one is checked here."""
    n_pairs = len(betas.conditions) * (len(betas.conditions) - 1) // 2
    if not n_pairs or len(betas.runs) < 2:
        raise InputError("Cross-validated distances need two conditions and two runs. Give more.")
    if pair_weights is not None and (pair_weights.shape[1:] != (n_pairs,) or not pair_weights.size):
        raise InputError(f"Give pair_weights as maps x {n_pairs} pairs, not {pair_weights.shape}.")
    if np.shape(coordinates) != (betas.n_voxels, 3) or not np.isfinite(coordinates).all():
        raise InputError(f"Give three finite coordinates for each of {betas.n_voxels} voxels.")
    lowest, highest = neighbourhoods.min(initial=-1), neighbourhoods.max(initial=-1)
    if neighbourhoods.ndim != 2 or lowest < -1 or highest >= betas.n_voxels:
        raise InputError(f"Give neighbourhoods as rows of indices from -1 to {betas.n_voxels - 1}.")


def _voxel_moments(noise: Noise, voxels: Indices, pool: ThreadPoolExecutor) -> Array:
    moments = np.full((2, len(noise.residuals)), np.nan)
    parts = np.array_split(voxels, len(voxels) // 2048 + 1)
    moments[:, voxels] = np.hstack(
        list(pool.map(lambda part: means_and_squares(noise.residuals, part), parts))
    )
    return moments


def _drop_unusable(neighbourhoods: NDArray[np.int32], usable: NDArray[np.bool_]) -> None:
    if count := np.sum(~usable[union(neighbourhoods, len(usable))]):
        neighbourhoods[~usable[neighbourhoods]] = -1
        warn(f"{count} voxels are constant or not finite, and were left out of the searchlights.")


@dataclass(frozen=True)
class _Job:
    """What all tiles have in common. Calling it gives one tile's outputs."""

    betas: Array
    noise: Noise
    mean: Array
    squares: Array
    terms: Terms
    normalisation: Normalisation
    shrinkage: Shrinkage

    def __call__(self, tile: Tile) -> Single:
        correlations, shrinkage = self._correlations(tile)
        weights = self.terms.weights
        rows = (weights.indptr.astype(np.intp), weights.indices.astype(np.uint32), weights.data)
        return weighted_products(
            self._columns(tile),
            correlations,
            shrinkage,
            tile.members,
            tile.sizes,
            self.terms.blocks,
            rows,
        )

    def _variance(self, voxels: Indices) -> Array:
        return self.squares[voxels] * self.noise.squared_steps(voxels) / self.noise.df

    def _columns(self, tile: Tile) -> Single:
        parts = np.array_split(tile.voxels, len(tile.voxels) // _VOXELS_AT_ONCE + 1)
        return np.concatenate([self._mixed(voxels) for voxels in parts], axis=1)

    def _mixed(self, voxels: Indices) -> Single:
        betas = self.betas.take(voxels, axis=1)
        if self.terms.ignores_common_pattern:
            betas -= betas.mean(axis=0)  # spares float32 a difference of large numbers
        if self.normalisation != "none":
            betas *= self._variance(voxels) ** -0.5
        columns = (self.terms.mixing @ betas).reshape(-1, WIDTH, len(voxels))
        return np.ascontiguousarray(columns.swapaxes(1, 2), dtype=np.float32)

    def _correlations(self, tile: Tile) -> tuple[Correlations, Array]:
        """The tile's correlations and each centre's shrinkage weight."""
        if self.normalisation != "multivariate" or self.shrinkage == 1:
            return (np.empty(0, np.float32), np.empty((0, 0), np.uint32)), np.ones(
                len(tile.centres)
            )
        squares, variance = self.squares[tile.voxels], self._variance(tile.voxels)
        estimator = self.shrinkage if isinstance(self.shrinkage, str) else "auto"
        mean, scale, emphasis = np.array(
            [self.mean[tile.voxels], squares**-0.5, voxel_emphasis(estimator, variance)], np.float32
        )
        correlations, power, own_power = correlate(
            self.noise.residuals, tile.voxels, mean, scale, emphasis, tile.members, tile.sizes
        )
        if not isinstance(self.shrinkage, str):
            return correlations, np.full(len(tile.centres), float(self.shrinkage))
        linked = linked_sums(correlations, emphasis, tile.members, tile.sizes)
        own_linked = tile.sum_over_members(emphasis.astype(float) ** 2)
        own_power = tile.sum_over_members(own_power)
        return correlations, shrinkage_weight(
            estimator, self.noise, power, own_power, linked, own_linked
        )
