"""Whether surfaces and an analysis mask lie in the same space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from repflow.surface.mesh import Cortex, transformed
from repflow.surface.voxels import nearest_voxels

_SEARCH_STEP_MM = 3.0
_SEARCH_MM = 90.0
_NEAR_MM = 6.0
_POINTS = 4000


@dataclass(frozen=True)
class Overlap:
    """How mid-thickness vertices and a mask meet.

    Attributes
    ----------
    in_view : the share of all vertices that lie within the images
    in_mask : the share of those that lie in the mask
    mask_in_brain : the share of the mask within the surfaces' convex hull, or 6 mm outside it
    shift : (3,) the move of the surfaces, in mm, that best puts them in the mask
    in_mask_shifted : `in_mask` after that move
    """

    in_view: float
    in_mask: float
    mask_in_brain: float
    shift: NDArray[np.float64]
    in_mask_shifted: float

    @property
    def misplaced(self) -> bool:
        """A slab, or a mask of part of the brain, is not: both leave vertices out, but fit."""
        if self.in_view * self.in_mask == 0:
            return True
        if self.mask_in_brain > 0.98:
            return False
        return self.in_mask_shifted - self.in_mask > 0.08 or (
            self.in_mask < 0.5 and self.mask_in_brain < 0.25
        )

    def describe(self) -> str:
        """The overlap in words, with the shift if that would help."""
        text = (
            f"{self.in_view:.0%} of the cortex lies within the images, and {self.in_mask:.0%} of "
            "that in the mask."
        )
        if self.in_mask_shifted <= self.in_mask:
            return text
        shift = ", ".join(f"{mm:.0f}" for mm in self.shift)
        return (
            f"{text} Moving the surfaces by ({shift}) mm would make it {self.in_mask_shifted:.0%}."
        )


def overlap(
    cortices: Sequence[Cortex], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> Overlap:
    """Compare one or both hemispheres with a mask."""
    from scipy.spatial import ConvexHull

    points = np.vstack([cortex.midthickness.vertices for cortex in cortices])
    place = _place(points, mask, affine)
    shift = _best_shift(points, mask, affine)
    # Joggling lets a flat sheet have a hull too.
    planes = ConvexHull(_some(points), qhull_options="QJ").equations
    centres = transformed(_some(np.argwhere(mask)), affine)
    outside_mm = (centres @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    return Overlap(
        in_view=float(np.mean(place != 0)),
        in_mask=_share_in_mask(place),
        mask_in_brain=float(np.mean(outside_mm <= _NEAR_MM)),
        shift=shift,
        in_mask_shifted=_share_in_mask(_place(points + shift, mask, affine)),
    )


def _some(points: NDArray[np.float64]) -> NDArray[np.float64]:
    return points[:: 1 + len(points) // _POINTS]


def _place(
    points: NDArray[np.float64], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> NDArray[np.int64]:
    """1 for a point in the mask, -1 for one elsewhere in the image, 0 for one beyond it."""
    inside, voxels = nearest_voxels(points, mask.shape, affine)
    place = np.zeros(len(points), np.int64)
    place[inside] = np.where(mask[voxels], 1, -1)
    return place


def _share_in_mask(place: NDArray[np.int64]) -> float:
    return np.count_nonzero(place > 0) / max(np.count_nonzero(place), 1)


def _best_shift(
    points: NDArray[np.float64], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The shift on a coarse lattice that gives the greatest sum of `_place`."""
    from scipy import fft

    # The cap keeps a surface in the wrong unit from asking for all the memory there is.
    step = max(_SEARCH_STEP_MM, np.ptp(points, axis=0).max() / 100)
    reach = int(_SEARCH_MM / step)
    cells = np.round((points - points.min(axis=0)) / step).astype(np.int64)
    shape = cells.max(axis=0) + 1 + 2 * reach
    density = np.zeros(shape, np.float32)
    np.add.at(density, tuple(cells.T), 1)
    lattice = points.min(axis=0) + step * (np.indices(shape).reshape(3, -1).T - reach)
    place = _place(lattice, mask, affine).reshape(shape).astype(np.float32)
    score = fft.irfftn(fft.rfftn(place) * fft.rfftn(density).conj(), shape)
    score = score[: 2 * reach + 1, : 2 * reach + 1, : 2 * reach + 1]
    return step * (np.array(np.unravel_index(score.argmax(), score.shape)) - reach)
