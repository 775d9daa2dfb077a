"""Whether surfaces and an analysis mask lie in the same space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from repflow.grids import nearest_voxels
from repflow.surface.mesh import Cortex

_SEARCH_STEP_MM = 3.0
_SEARCH_MM = 60.0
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
    """

    in_view: float
    in_mask: float
    mask_in_brain: float


@dataclass(frozen=True)
class Fit:
    """The overlap as it is, the `shift` (3,) in mm that best raises it, and the overlap then."""

    given: Overlap
    shift: NDArray[np.float64]
    shifted: Overlap

    @property
    def shift_helps(self) -> bool:
        """Not when it only pushes uncovered cortex out of view, or the brain off the mask."""
        before, after = self.given, self.shifted
        return bool(
            after.in_mask - before.in_mask > 0.08
            and after.mask_in_brain - before.mask_in_brain > -0.03
            and after.in_view * after.in_mask > 0.7 * before.in_view * before.in_mask
            # A mask that is already within the brain may just be of a part of it.
            and (before.mask_in_brain < 0.98 or after.in_mask > 0.9)
        )

    @property
    def misplaced(self) -> bool:
        """A slab, or a mask of part of the brain, is not: both leave vertices out, but fit."""
        given = self.given
        apart = given.in_mask == 0 or (given.in_mask < 0.5 and given.mask_in_brain < 0.25)
        return apart or self.shift_helps

    def describe(self) -> str:
        """The overlap in words, with the shift if that would help."""
        text = (
            f"{self.given.in_view:.0%} of the cortex lies within the images, and "
            f"{self.given.in_mask:.0%} of that in the mask."
        )
        if not self.shift_helps:
            return text
        shift = ", ".join(f"{mm:.0f}" for mm in self.shift)
        return f"{text} Moving it by ({shift}) mm would make that {self.shifted.in_mask:.0%}."


def fit_to_mask(
    cortices: Sequence[Cortex], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> Fit:
    """Compare one or both hemispheres with a mask."""
    points = np.vstack([cortex.midthickness.vertices for cortex in cortices])
    shift = _best_shift(points, mask, affine)
    return Fit(_overlap(points, mask, affine), shift, _overlap(points + shift, mask, affine))


def _overlap(
    points: NDArray[np.float64], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> Overlap:
    from scipy.spatial import ConvexHull

    place = _place(points, mask, affine)
    # Joggling lets a flat sheet have a hull too.
    planes = ConvexHull(_some(points), qhull_options="QJ").equations
    centres = apply_affine(affine, _some(np.argwhere(mask)))
    outside_mm = (centres @ planes[:, :3].T + planes[:, 3]).max(axis=1)
    return Overlap(
        in_view=float(np.mean(place != 0)),
        in_mask=float(np.mean(place[place != 0] > 0)) if place.any() else 0.0,
        mask_in_brain=float(np.mean(outside_mm <= _NEAR_MM)),
    )


def _some(points: NDArray[Any]) -> NDArray[Any]:
    return points[:: 1 + len(points) // _POINTS]


def _place(
    points: NDArray[np.float64], mask: NDArray[np.bool_], affine: NDArray[np.float64]
) -> NDArray[np.int64]:
    """1 for a point in the mask, -1 for one elsewhere in the image, 0 for one beyond it."""
    inside, voxels = nearest_voxels(points, mask.shape, affine)
    place = np.zeros(len(points), np.int64)
    place[inside] = np.where(mask[voxels], 1, -1)
    return place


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
