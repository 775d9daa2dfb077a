"""Rigid registration across contrasts, by correlation within small patches.

Each patch may relate the two images' intensities in its own way, so neither inverted contrast
nor a bias field matters, and folds count as much as the outline of the head.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from repflow.arrays import AnyArray
from repflow.preprocess import kernels
from repflow.preprocess.filters import flatten_bias, smooth
from repflow.preprocess.geometry import (
    LEVER_MM,
    Volume,
    rigid_matrix,
    transform_points,
    voxel_sizes,
)
from repflow.preprocess.spline import Spline

#: Resolution (FWHM, mm), half a patch's width (mm), and the number of patches.
_COARSE, _MIDDLE, _FINE = (6.0, 10.0, 80), (4.0, 8.0, 300), (2.5, 8.0, 1500)
_POINTS_PER_PATCH = 32
# Patches whose variance is far below this, with tissue at 1, are flat and count for nothing.
_FLAT_VARIANCE = 1e-4
_SEARCH_STEP_MM, _SEARCH_STEPS = 9.0, 5
#: Pitch, roll and yaw in degrees, in the order they are searched. Slabs are mostly pitched.
_SEARCH_TURNS = (
    ((0, 0, 0),),
    ((-14, 0, 0), (14, 0, 0)),
    ((0, -10, -10), (0, -10, 10), (0, 10, -10), (0, 10, 10)),
)
_PEAKS_PER_TURN, _FINALISTS = 10, 5
_PROBE_MM = 6.0
_SURE_SHARPNESS = 0.45


@dataclass(frozen=True)
class Coregistration:
    """`transform` takes the moving image's world to the target's.

    `match` is the mean squared correlation within patches, and `sharpness` the share of it that
    is lost by shifting 6 mm (or two voxels). Matching folds lose much; a chance fit loses little.
    """

    transform: AnyArray
    match: float
    sharpness: float


@dataclass(frozen=True)
class _Similarity:
    """Patches of points (patches, n, 3) with their values in one image, and another image."""

    points: AnyArray
    values: AnyArray
    target: Spline
    fwhm_mm: float
    reach: float = 0.0

    @classmethod
    def of(
        cls, moving: Volume, target: Volume, centres: AnyArray, scale: tuple[float, float, int]
    ) -> "_Similarity":
        """Patches around some of the voxels `centres`, off the grid so that none is favoured."""
        fwhm_mm, radius_mm, count = scale
        sizes, last = voxel_sizes(moving.affine), np.array(moving.data.shape) - 1
        offsets = np.random.default_rng(0).uniform(-1, 1, (count, _POINTS_PER_PATCH, 3))
        chosen = centres[np.linspace(0, len(centres) - 1, count).astype(int), None]
        voxels = chosen + offsets * np.maximum(radius_mm / sizes, 2)
        mirrored = np.clip(last - np.abs(last - np.abs(voxels)), 0, last)
        points = np.ascontiguousarray(transform_points(moving.affine, mirrored))
        source, other = (
            Spline.of(image, np.sqrt(max(fwhm_mm**2 - voxel_sizes(image.affine).min() ** 2, 0)))
            for image in (moving, target)
        )
        return cls(points, source.sample(points)[0], other, fwhm_mm)

    def __call__(self, transform: AnyArray) -> float:
        """Mean r². Points that miss the target add nothing, so a small overlap cannot win."""
        matrix = self.target.to_voxel @ transform
        return kernels.patch_correlation(
            self.target.coefficients, matrix, self.points, self.values, self.reach, _FLAT_VARIANCE
        )

    def within(self, transform: AnyArray) -> "_Similarity":
        """Keep to the patches that now overlap, so that more overlap is no longer rewarded."""
        depths = self.target.sample(transform_points(transform, self.points))[1]
        inside = (depths > 0).all(axis=1)
        if inside.mean() < 0.1:
            return self
        return replace(self, points=self.points[inside], values=self.values[inside], reach=1e9)

    def climb(self, start: AnyArray) -> AnyArray:
        """The nearest maximum."""
        from scipy.optimize import minimize

        centre = self.points.mean(axis=(0, 1))
        units = self.fwhm_mm / 2 * np.repeat([1, 1 / LEVER_MM], 3)

        def transform(parameters: AnyArray) -> AnyArray:
            return start @ rigid_matrix(parameters * units, centre)

        def cost_and_gradient(parameters: AnyArray) -> tuple[float, AnyArray]:
            here = self(transform(parameters))
            beside = [self(transform(parameters + step)) for step in 0.01 * np.eye(6)]
            return -here, (here - np.array(beside)) / 0.01

        limits = {"maxfun": 30, "ftol": 1e-5, "gtol": 1e-4, "maxls": 5}
        best = minimize(cost_and_gradient, np.zeros(6), jac=True, method="L-BFGS-B", options=limits)
        return transform(best.x)


def coregister(moving: Volume, target: Volume, start: AnyArray | None = None) -> Coregistration:
    """Register an image, which may be a thin slab, to an image of the same head.

    A `start` is only refined. Without one, the search widens until a fit is sharp: from the
    headers' position and the one that joins the images' centres, to 45 mm and 14° around both.
    """
    moving, target = flatten_bias(moving), flatten_bias(target)
    tissue = _interior(moving, 0.5)
    middle, fine = (_Similarity.of(moving, target, tissue, scale) for scale in (_MIDDLE, _FINE))
    probe_mm = max(_PROBE_MM, 2 * voxel_sizes(moving.affine).min())
    shifts = [rigid_matrix(side * probe_mm * axis) for axis in np.eye(6)[:3] for side in (-1, 1)]
    fits = []
    for candidates in _candidates(moving, target, tissue) if start is None else [[start]]:
        rough = max(map(middle.climb, candidates), key=middle)
        overlap = fine.within(rough)
        found = overlap.climb(rough)
        beside = np.mean([overlap(shift @ found) for shift in shifts])
        sharpness = float(1 - beside / peak) if (peak := overlap(found)) > 1e-6 else 0.0
        fits.append(Coregistration(found, fine(found), sharpness))
        best = max(fits, key=lambda fit: fit.match)
        if best.sharpness >= _SURE_SHARPNESS:
            break
    return best


def _interior(image: Volume, share: float) -> AnyArray:
    """The voxels (n, 3) with at least this share of tissue around them."""
    around = smooth(image.data > 0.5, image.affine, 12)
    return np.argwhere(share * around.max() <= around.T)[:, ::-1]


def _candidates(moving: Volume, target: Volume, tissue: AnyArray) -> Iterator[list[AnyArray]]:
    """Ever more distant positions to try, a few at a time."""
    centre = transform_points(moving.affine, tissue.mean(axis=0))
    apart = _centre(target) - centre
    whole = _Similarity.of(moving, target, tissue, _COARSE)
    yield [whole.climb(start) for start in (np.eye(4), rigid_matrix([*apart, 0, 0, 0]))]
    steps = np.arange(-_SEARCH_STEPS, _SEARCH_STEPS + 1)
    cube = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    ball = cube[np.linalg.norm(cube, axis=1) <= _SEARCH_STEPS + 0.2]
    shifts = np.unique([*ball, *(ball + np.round(apart / _SEARCH_STEP_MM))], axis=0)
    # The brain's outline guides from afar, but can also settle on the scalp's.
    deep = _Similarity.of(moving, target, _interior(moving, 0.95), _COARSE)
    for turns in _SEARCH_TURNS:
        for similarity in (deep, whole):
            peaks = [
                similarity.climb(peak)
                for turn in np.radians(turns)
                for peak in _peaks(similarity, rigid_matrix([0, 0, 0, *turn], centre), shifts)
            ]
            yield sorted(peaks, key=similarity, reverse=True)[:_FINALISTS]


def _centre(image: Volume) -> AnyArray:
    tissue = image.data > 0.5
    profiles = [tissue.sum(axis=others) + 1e-9 for others in ((1, 2), (0, 2), (0, 1))]
    voxel = [np.average(np.arange(len(profile)), weights=profile) for profile in profiles]
    return transform_points(image.affine, np.array(voxel))


def _peaks(similarity: _Similarity, turn: AnyArray, shifts: AnyArray) -> Iterator[AnyArray]:
    """The best of a grid of shifts (in steps) after a turn, no two of them neighbours."""
    transforms = np.tile(turn, (len(shifts), 1, 1))
    transforms[:, :3, 3] += shifts * _SEARCH_STEP_MM
    scores = np.array([similarity(transform) for transform in transforms])
    for _ in range(_PEAKS_PER_TURN):
        best = np.argmax(scores)
        yield transforms[best]
        scores[np.linalg.norm(shifts - shifts[best], axis=1) < 1.2] = -1
