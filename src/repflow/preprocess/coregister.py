"""Rigid registration across contrasts: a wide search, then mutual information."""

from dataclasses import dataclass, replace

import numpy as np

from repflow.preprocess import kernels
from repflow.preprocess.filters import flatten_bias, smooth
from repflow.preprocess.geometry import Array, Volume, rigid_matrix, transform_points, voxel_sizes
from repflow.preprocess.spline import Spline

#: Resolution (FWHM, mm), points, intensity bins, and how many candidates are refined.
_SCALES = ((10.0, 2_000, 12, 12), (5.0, 10_000, 24, 3), (2.5, 60_000, 32, 1))
_SEARCH_STEP_MM, _SEARCH_STEPS = 9.0, 5
_SEARCH_PITCHES = np.radians([0, -18, 18])
_HEAD_RADIUS_MM = 60.0
_PROBE_MM = 6.0


@dataclass(frozen=True)
class Coregistration:
    """`transform` takes the moving image's world to the target's.

    `information` is their mutual information in bits, and `sharpness` the share of it that is
    lost by shifting 6 mm. Images whose folds match lose much; a chance fit loses little.
    """

    transform: Array
    information: float
    sharpness: float


@dataclass(frozen=True)
class _Similarity:
    """Mutual information between points scattered over one image and another image."""

    points: Array
    rows: Array
    bins: int
    target: Spline
    reach: float = 0.0

    @classmethod
    def of(
        cls, moving: Volume, target: Volume, points: Array, fwhm_mm: float, bins: int
    ) -> "_Similarity":
        source, other = (
            Spline.of(image, np.sqrt(max(fwhm_mm**2 - voxel_sizes(image.affine).min() ** 2, 0)))
            for image in (moving, target)
        )
        values = source.sample(points)[0]
        rows = np.clip(values * bins / np.quantile(values, 0.995), 0, bins - 1).astype(np.int64)
        per_bin = np.float32(np.quantile(other.coefficients[::2, ::2, ::2], 0.998) / (bins - 1))
        return cls(points, rows, bins, Spline(other.coefficients / per_bin, other.to_voxel))

    def __call__(self, transform: Array) -> float:
        """Bits per point. Points that miss the target add none, so small overlaps cannot win."""
        counts = np.full((self.bins, self.bins), 1e-9)
        matrix = self.target.to_voxel @ transform
        kernels.joint_histogram(
            self.target.coefficients, matrix, self.points, self.rows, self.reach, counts
        )
        by_row, by_column = counts.sum(axis=1), counts.sum(axis=0)
        expected = by_row[:, None] * (by_column / by_column.sum())
        return float(np.vdot(counts, np.log2(counts / expected))) / len(self.points)

    def within(self, transform: Array) -> "_Similarity":
        """Keep to the points that now overlap, so that more overlap is no longer rewarded."""
        inside = self.target.sample(transform_points(transform, self.points))[1] > 1
        if inside.sum() < 100:
            return self
        return replace(self, points=self.points[inside], rows=self.rows[inside], reach=1e9)


def coregister(moving: Volume, target: Volume, start: Array | None = None) -> Coregistration:
    """Register an image, which may be a thin slab, to an image of the same head.

    Without a `start`, positions up to 45 mm from what the headers say are searched, and as far
    around the position that joins the two images' centres.
    """
    moving, target = flatten_bias(moving), flatten_bias(target)
    candidates = [] if start is None else [start]
    for scale, (fwhm_mm, count, bins, kept) in enumerate(_SCALES):
        if scale == 0 and start is not None:
            continue
        similarity = _Similarity.of(moving, target, _scatter(moving, count), fwhm_mm, bins)
        candidates = candidates or _search(similarity, _centre(moving), _centre(target))
        refined = [
            _climb(similarity.within(candidate) if scale else similarity, candidate, fwhm_mm)
            for candidate in candidates[:kept]
        ]
        candidates = sorted(refined, key=similarity, reverse=True)
    best = candidates[0]
    similarity = similarity.within(best)
    shifts = _PROBE_MM * np.vstack([np.eye(6)[:3], -np.eye(6)[:3]])
    peak, beside = similarity(best), np.mean([similarity(rigid_matrix(s) @ best) for s in shifts])
    return Coregistration(best, peak, float(1 - beside / peak) if peak > 1e-6 else 0.0)


def _centre(image: Volume) -> Array:
    tissue = image.data > 0.5
    profiles = [tissue.sum(axis=others) + 1e-9 for others in ((1, 2), (0, 2), (0, 1))]
    voxel = [np.average(np.arange(len(profile)), weights=profile) for profile in profiles]
    return transform_points(image.affine, np.array(voxel))


def _scatter(image: Volume, count: int) -> Array:
    """World points in and just around the tissue, off the grid so that none is favoured."""
    near = np.argwhere(smooth(image.data > 0.4, image.affine, 8).T > 0.15)[:, ::-1]
    rng = np.random.default_rng(0)
    count = min(count, 2 * len(near))
    voxels = near[np.sort(rng.integers(len(near), size=count))] + rng.uniform(-0.5, 0.5, (count, 3))
    return transform_points(image.affine, np.clip(voxels, 0, np.array(image.data.shape) - 1))


def _search(similarity: _Similarity, centre: Array, target_centre: Array) -> list[Array]:
    """The headers' position, then the peaks of a grid of shifts and pitches, best first."""
    steps = np.arange(-_SEARCH_STEPS, _SEARCH_STEPS + 1)
    cube = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    ball = cube[np.linalg.norm(cube, axis=1) <= _SEARCH_STEPS + 0.2]
    apart = np.round((target_centre - centre) / _SEARCH_STEP_MM)
    shifts = np.unique(np.vstack([ball, ball + apart]), axis=0) * _SEARCH_STEP_MM
    peaks = []
    for pitch in _SEARCH_PITCHES:
        transforms = np.tile(rigid_matrix([0, 0, 0, pitch, 0, 0], centre), (len(shifts), 1, 1))
        transforms[:, :3, 3] += shifts
        scores = np.array([similarity(transform) for transform in transforms])
        for _ in range(_SCALES[0][3] // len(_SEARCH_PITCHES)):
            best = np.argmax(scores)
            peaks.append((scores[best], transforms[best]))
            scores[np.linalg.norm(shifts - shifts[best], axis=1) < 1.5 * _SEARCH_STEP_MM] = -1
    return [np.eye(4), *(transform for _, transform in sorted(peaks, key=lambda p: -p[0]))]


def _climb(similarity: _Similarity, start: Array, fwhm_mm: float) -> Array:
    """The nearest maximum, with parameters in units of the resolution."""
    from scipy.optimize import minimize

    centre = similarity.points.mean(axis=0)
    units = fwhm_mm / 2 * np.repeat([1, 1 / _HEAD_RADIUS_MM], 3)

    def transform(parameters: Array) -> Array:
        return start @ rigid_matrix(parameters * units, centre)

    def cost_and_gradient(parameters: Array) -> tuple[float, Array]:
        here = similarity(transform(parameters))
        beside = [similarity(transform(parameters + step)) for step in 0.01 * np.eye(6)]
        return -here, (here - np.array(beside)) / 0.01

    options = {"maxfun": 40, "ftol": 1e-5, "gtol": 1e-4, "maxls": 5}
    found = minimize(cost_and_gradient, np.zeros(6), jac=True, method="L-BFGS-B", options=options)
    return transform(found.x)
