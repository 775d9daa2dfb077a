"""Clusters of a group map, and their family-wise p by permutation (Nichols and Holmes, 2002)."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from repflow.arrays import AnyArray
from repflow.stats.permutation import GroupModel


@dataclass(frozen=True, eq=False)
class Cluster:
    """`voxels` are indices into the model's voxels or vertices."""

    direction: str
    voxels: AnyArray
    p_fwe: float


@dataclass(frozen=True, eq=False)
class ClusterTest:
    """The clusters, largest first, and the largest cluster's size in each rearrangement."""

    clusters: list[Cluster]
    null_sizes: AnyArray

    def critical_size(self, alpha: float) -> int | None:
        """The smallest size whose `p_fwe` is at most `alpha`; None with too few rearrangements."""
        others = np.append(np.sort(self.null_sizes[1:])[::-1], 0)
        passing = np.arange(1, len(others) + 1) / len(others) <= alpha
        return int(others[passing][-1]) + 1 if passing.any() else None


def cluster_test(
    model: GroupModel,
    neighbours: AnyArray,
    threshold: float = 0.001,
    permutations: int = 5000,
    seed: int = 0,
) -> ClusterTest:
    """Find the clusters with p < `threshold` in each of the model's directions.

    A cluster's `p_fwe` is the share of rearrangements whose largest cluster, in any direction,
    is at least as large. `neighbours` (voxels, any) lists each voxel's or vertex's neighbours,
    padded with its own index.
    """
    batches = model.rearranged(threshold, permutations, np.random.default_rng(seed))
    null_sizes = np.concatenate([_largest_sizes(batch, neighbours) for batch in batches])
    clusters = []
    for direction, sign in model.directions.items():
        height = np.nan_to_num(sign * model.statistic)
        _, above, labels = _label(height[None] > model.critical(threshold), neighbours)
        for label in np.unique(labels):
            voxels = above[labels == label]
            # The data as they are count as one rearrangement, whatever rounding did to them.
            reached = 1 + np.count_nonzero(null_sizes[1:] >= len(voxels))
            clusters.append(Cluster(direction, voxels, reached / len(null_sizes)))
    return ClusterTest(sorted(clusters, key=lambda cluster: -len(cluster.voxels)), null_sizes)


def _label(above: AnyArray, neighbours: AnyArray) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Map, voxel and cluster of each true entry of (maps, voxels).

    All maps form one graph of only those entries, so the cost does not grow with the image.
    """
    entries = np.flatnonzero(above)
    maps, voxels = np.divmod(entries, above.shape[1])
    adjacent = neighbours[voxels] + (entries - voxels)[:, None]
    linked = above.ravel()[adjacent]
    edges = np.nonzero(linked)[0], np.searchsorted(entries, adjacent[linked])
    graph = coo_array((np.ones(len(edges[0]), dtype=bool), edges), shape=(len(entries),) * 2)
    return maps, voxels, connected_components(graph, directed=False)[1]


def _largest_sizes(above: AnyArray, neighbours: AnyArray) -> AnyArray:
    """(rearrangements,) from (rearrangements, directions, voxels)."""
    maps, _, labels = _label(above.reshape(-1, above.shape[2]), neighbours)
    largest = np.zeros(len(above), dtype=np.int64)
    np.maximum.at(largest, maps // above.shape[1], np.bincount(labels)[labels])
    return largest
