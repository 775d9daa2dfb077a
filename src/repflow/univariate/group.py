"""The subjects' images in the voxels that they share, and the tests made of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from repflow.stats.clusters import ClusterTest
from repflow.stats.permutation import GroupModel
from repflow.univariate.peaks import grid_neighbours


@dataclass(frozen=True, eq=False)
class GroupImages:
    """`values` is (subjects, levels of all effects, voxels of `mask`)."""

    values: NDArray[np.float32]
    mask: NDArray[np.bool_]
    affine: NDArray[np.float64]

    @cached_property
    def neighbours(self) -> NDArray[np.intp]:
        return grid_neighbours(self.mask)


@dataclass(frozen=True, eq=False)
class TestedEffect:
    """One test of one effect; `name` is `mean` or `levels`."""

    effect: str
    name: str
    model: GroupModel
    result: ClusterTest
