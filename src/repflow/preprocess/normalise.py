"""Nonlinear registration of a T1w image to a template, with greedy."""

import ctypes
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from repflow.arrays import AnyArray
from repflow.preprocess.coregister import coregister
from repflow.preprocess.filters import extend, flatten_bias, smooth
from repflow.preprocess.geometry import (
    RAS_TO_LPS,
    Volume,
    grid_points,
    transform_points,
    voxel_sizes,
)
from repflow.preprocess.spline import Spline

_MARGIN_MM = 12.0


@dataclass(frozen=True)
class Warp:
    """Where each voxel of a grid in the template lies in the subject.

    `positions` is (i, j, k, 3) in the T1w's world mm; `affine` places the grid in the template.
    """

    positions: AnyArray
    affine: AnyArray

    def to_subject(self, points: AnyArray) -> AnyArray:
        """Carry points (..., 3), such as surface vertices, from the template to the T1w."""
        splines = [Spline.of(Volume(self.positions[..., axis], self.affine)) for axis in range(3)]
        return np.stack([spline.sample(points)[0] for spline in splines], axis=-1).astype(float)

    def to_template(
        self, data: AnyArray, affine: AnyArray, voxel_mm: float
    ) -> tuple[AnyArray, AnyArray]:
        """Resample a volume (i, j, k) or several (i, j, k, n) from the T1w's world.

        Returns the values, NaN where the nearest source voxel is NaN or there is none, and the
        affine of their grid, which is the same for all subjects.
        """
        shape, grid = regrid(self.positions.shape[:3], self.affine, voxel_mm)
        points = np.ascontiguousarray(self.to_subject(grid_points(shape, grid)))
        nearest = np.rint(transform_points(np.linalg.inv(affine), points)).astype(int)
        nearest = np.clip(nearest, 0, np.array(data.shape[:3]) - 1)
        volumes = data if data.ndim == 4 else data[..., None]
        result = np.empty((*shape, volumes.shape[3]), np.float32, order="F")
        for index in range(volumes.shape[3]):
            volume = volumes[..., index]
            known = np.isfinite(volume)
            filled = volume if known.all() else extend(volume, affine, known)
            values, depths = Spline.of(Volume(filled, affine)).sample(points)
            valid = (depths >= 0) & known[tuple(np.moveaxis(nearest, -1, 0))]
            result[..., index] = np.where(valid, values, np.nan)
        return result.reshape(shape + data.shape[3:], order="F"), grid


def regrid(
    shape: tuple[int, ...], affine: AnyArray, voxel_mm: float
) -> tuple[tuple[int, ...], AnyArray]:
    """Shape and affine of a grid of cubes with the same first voxel, axes and extent."""
    steps = voxel_mm / voxel_sizes(affine)
    lengths = np.floor((np.array(shape) - 1) / steps + 1e-6).astype(int) + 1
    return tuple(lengths.tolist()), affine * [*steps, 1]


def register_to_template(
    t1w: Volume, template: Volume, voxel_mm: float = 2.0
) -> tuple[Warp, float]:
    """Find the warp between a T1w image, with or without skull, and a skull-stripped template.

    Rigid, then affine, then diffeomorphic, the last two by local correlation within the
    template's brain, on a grid of `voxel_mm`.

    Returns the warp and the correlation of the two images' detail in the brain after it.
    """
    from picsl_greedy import Greedy3D

    shape, grid = _brain_box(template, voxel_mm)
    fixed = Volume(Spline.of(template, 0.7 * voxel_mm).resample(shape, grid)[0], grid)
    brain = fixed.data > 0.2 * np.median(template.data[template.data > 0])
    rigid = coregister(fixed, t1w).transform
    subject = Spline.of(flatten_bias(t1w), 0.7 * voxel_mm)
    values, outside = subject.resample(shape, rigid @ grid)
    images = {
        "fixed": _to_itk(fixed.data / fixed.data.max(), grid),
        "moving": _to_itk(np.where(outside, 0, values), grid),
        "mask": _to_itk(smooth(brain, grid, 4) > 0.2, grid),
    }
    greedy, quiet = Greedy3D(), {"out": io.StringIO(), "err": io.StringIO()}
    common = "-threads 1 -seed 1 -V 0 -float -i fixed moving -gm mask -m NCC 2x2x2"
    with _silenced():
        linear = f"{common} -a -dof 12 -ia-identity -n 100x50x0 -o linear"
        greedy.execute(linear, linear=None, **images, **quiet)
        greedy.execute(
            f"{common} -it linear -n 100x50x20 -s 2vox 0.7vox -o warp", warp=None, **quiet
        )
    displaced = grid_points(shape, grid) + _from_itk(greedy["warp"]) * RAS_TO_LPS
    positions = transform_points(rigid @ greedy["linear"], displaced)
    details = [
        (data - smooth(data, grid, 12, brain))[brain]
        for data in (fixed.data, subject.sample(positions)[0])
    ]
    return Warp(positions.astype(np.float32), grid), float(np.corrcoef(details)[0, 1])


@contextmanager
def _silenced() -> Iterator[None]:
    """Greedy's optimiser tells of its harmless last step from C, past Python's streams."""
    kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    with Path(os.devnull).open("w") as nowhere:
        try:
            for descriptor in kept:
                os.dup2(nowhere.fileno(), descriptor)
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            for descriptor, copy in kept.items():
                os.dup2(copy, descriptor)
                os.close(copy)


def _brain_box(template: Volume, voxel_mm: float) -> tuple[tuple[int, ...], AnyArray]:
    """A grid along the world's axes around the brain, with a voxel at the origin."""
    brain = transform_points(template.affine, np.argwhere(template.data > 0))
    # Whole multiples of 6 mm keep grids of 1, 1.5, 2 and 3 mm on the origin.
    low = np.floor((brain.min(axis=0) - _MARGIN_MM) / 6) * 6
    grid = np.diag([voxel_mm, voxel_mm, voxel_mm, 1.0])
    grid[:3, 3] = low
    lengths = np.ceil((brain.max(axis=0) + _MARGIN_MM - low) / voxel_mm).astype(int) + 1
    return tuple(lengths.tolist()), grid


def _to_itk(data: AnyArray, grid: AnyArray) -> Any:
    import SimpleITK

    image = SimpleITK.GetImageFromArray(np.ascontiguousarray(data.T, dtype=np.float32))
    image.SetSpacing(voxel_sizes(grid).tolist())
    image.SetOrigin((grid[:3, 3] * RAS_TO_LPS).tolist())
    image.SetDirection(np.diag(RAS_TO_LPS).ravel().tolist())
    return image


def _from_itk(field: Any) -> AnyArray:
    import SimpleITK

    return SimpleITK.GetArrayFromImage(field).transpose(2, 1, 0, 3)
