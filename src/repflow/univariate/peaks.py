"""Neighbours and peaks in a volume. Voxels are those of a mask (i, j, k), in C order."""

from itertools import product

import numpy as np

from repflow.arrays import AnyArray

PEAKS_PER_CLUSTER = 3
PEAK_DISTANCE_MM = 8
# Voxels that share a face or an edge are neighbours, as in SPM.
_STEPS = [step for step in product((-1, 0, 1), repeat=3) if any(step) and 0 in step]


def grid_neighbours(mask: AnyArray) -> AnyArray:
    """(voxels, 18) each voxel's neighbours; its own index stands for those outside the mask."""
    own = np.arange(np.count_nonzero(mask))
    index = np.full(np.add(mask.shape, 2), -1)
    places = np.argwhere(mask) + 1
    index[tuple(places.T)] = own
    found = np.column_stack([index[tuple((places + step).T)] for step in _STEPS])
    return np.where(found < 0, own[:, None], found)


def cluster_peaks(
    voxels: AnyArray, height: AnyArray, neighbours: AnyArray, places: AnyArray
) -> list[int]:
    """A cluster's highest local maxima, highest first. `places` (all voxels, 3) is in mm."""
    summits = voxels[~(height[neighbours[voxels]] > height[voxels, None]).any(axis=1)]
    peaks: list[int] = []
    for voxel in summits[np.argsort(-height[summits], kind="stable")]:
        if (np.linalg.norm(places[peaks] - places[voxel], axis=1) >= PEAK_DISTANCE_MM).all():
            peaks.append(voxel)
    return peaks[:PEAKS_PER_CLUSTER]
