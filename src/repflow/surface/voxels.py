"""Which voxels belong to which vertex."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from repflow.grids import nearest_voxels
from repflow.surface.mesh import Cortex

#: Points on the white-to-pial line, ends included, as in the tools that the papers used.
SEARCHLIGHT_DEPTHS = 5
MAPPING_DEPTHS = 6


@dataclass(frozen=True)
class VertexVoxels:
    """The mask voxels on each vertex's white-to-pial line.

    Attributes
    ----------
    samples : (V, depths) int32
        The voxel at each depth, as an index into ``np.flatnonzero(mask)``; -1 where the point
        lies outside the mask, or its voxel was excluded for touching two banks.
    covered : (V,) bool
        Whether the line meets the mask at all, before any such exclusion.
    """

    samples: NDArray[np.int32]
    covered: NDArray[np.bool_]

    def voxels_of(self, vertices: NDArray[Any]) -> NDArray[np.int32]:
        """The sorted, distinct voxels of some vertices, given by number or as a (V,) mask."""
        voxels = np.unique(self.samples[vertices])
        return voxels[voxels >= 0]

    def to_surface(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Map values (..., mask voxels) to (..., V): the mean over each vertex's samples.

        NaN values are skipped, and a vertex with no value left is NaN.
        """
        total = np.zeros((*values.shape[:-1], len(self.samples)))
        count = np.zeros(total.shape)
        for voxels in self.samples.T if values.shape[-1] else ():
            sampled = values[..., voxels]
            known = (voxels >= 0) & ~np.isnan(sampled)
            total += np.where(known, sampled, 0)
            count += known
        return (total / np.where(count > 0, count, np.nan)).astype(np.float32)


def vertex_voxels(
    cortex: Cortex,
    mask: NDArray[np.bool_],
    affine: NDArray[np.float64],
    two_banks: float | None = None,
    depths: int = SEARCHLIGHT_DEPTHS,
) -> VertexVoxels:
    """Sample each white-to-pial line at equal steps, and round each point to its voxel.

    Parameters
    ----------
    mask, affine
        The 3D analysis mask, and its voxel-to-world matrix.
    two_banks
        None keeps every voxel. Otherwise the vertices that touch a voxel are split into groups
        connected on the mesh. A voxel with several groups stays, with the largest alone, only
        if that holds more than this share of its samples: 1 excludes them all.
    """
    numbers = np.full(mask.shape, -1, np.int32)
    numbers[mask] = np.arange(np.count_nonzero(mask))
    samples = np.full((len(cortex), depths), -1, np.int32)
    for column, depth in enumerate(np.linspace(0, 1, depths)):
        inside, voxels = nearest_voxels(cortex.at_depth(depth).vertices, mask.shape, affine)
        samples[inside, column] = numbers[voxels]
    covered = samples.max(axis=1) >= 0
    if two_banks is not None and covered.any():
        samples[_on_lost_bank(samples, cortex, two_banks)] = -1
    return VertexVoxels(samples, covered)


def map_volume(
    cortex: Cortex,
    volumes: NDArray[Any],
    affine: NDArray[np.float64],
    two_banks: float | None = None,
) -> NDArray[np.float32]:
    """An image (i, j, k) or (i, j, k, n) as maps (V,) or (n, V), by `VertexVoxels.to_surface`."""
    mask = ~np.isnan(volumes.reshape(*volumes.shape[:3], -1)).all(axis=3)
    lines = vertex_voxels(cortex, mask, affine, two_banks, MAPPING_DEPTHS)
    return lines.to_surface(volumes[mask].T)


def _on_lost_bank(samples: NDArray[np.int32], cortex: Cortex, share: float) -> NDArray[np.bool_]:
    """(V, depths): the samples whose group of vertices may not keep their voxel."""
    from scipy.sparse.csgraph import connected_components

    # One node per sample, linked to the samples of that voxel at the same or an adjacent vertex.
    vertices, depths = samples.shape
    near = sparse.triu(cortex.midthickness.adjacency() + sparse.eye_array(vertices)).tocoo()
    here, there = samples[near.row][:, :, None], samples[near.col][:, None, :]
    pair, depth_here, depth_there = np.nonzero((here == there) & (here >= 0))
    ends = (near.row[pair] * depths + depth_here, near.col[pair] * depths + depth_there)
    links = sparse.coo_array((np.ones(len(pair), bool), ends), (samples.size,) * 2)
    _, group = connected_components(links, directed=False)

    voxel = samples.ravel() + 1
    in_group, in_voxel = np.bincount(group)[group], np.bincount(voxel)[voxel]
    keeps = (in_group == in_voxel) | (in_group > max(share, 0.5) * in_voxel)
    return ~keeps.reshape(samples.shape)
