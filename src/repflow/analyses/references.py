"""The images to which runs are aligned, and their place in the T1w."""

from dataclasses import dataclass, field

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import warn
from repflow.preprocess.coregister import coregister
from repflow.preprocess.filters import foreground
from repflow.preprocess.geometry import Volume, transform_points, voxel_sizes
from repflow.preprocess.quality import MIN_RUN_MATCH, MIN_SHARPNESS
from repflow.preprocess.realign import align_runs

#: Two fields of view are the same if less of either's tissue lies over a voxel outside the other.
_MAX_LOSS = 0.01
_MUCH_FINER = 0.7


@dataclass(frozen=True)
class Reference:
    """An image, the (4, 4) matrix from its world to the T1w's, and how well that fits."""

    image: Volume
    to_t1w: AnyArray
    measures: dict[str, float] = field(default_factory=dict)


def subject_reference(template: Volume, t1w: Volume | None, name: str) -> Reference:
    """The template of a subject's first run, placed in the T1w if there is one.

    `name` starts the warning of a doubtful fit.
    """
    return _checked(_in_t1w(template, t1w), name)


def task_reference(
    template: Volume, first: Reference, t1w: Volume | None, name: str
) -> Reference | None:
    """A later task's own reference, or None if it shares the field of view of the `first`.

    `template` is that of the task's first run. With a reference of its own, a task comes out as
    if it had been analysed alone.
    """
    between, match = align_runs(template, first.image)
    is_aligned = match >= MIN_RUN_MATCH
    moved = template.moved(between) if is_aligned else template
    if max(_share_outside(moved, first.image), _share_outside(first.image, moved)) < _MAX_LOSS:
        own_mm, first_mm = voxel_sizes(template.affine), voxel_sizes(first.image.affine)
        if own_mm.prod() < _MUCH_FINER * first_mm.prod():
            warn(
                f"{name} has voxels of {own_mm.prod():.1f} mm³, and is resampled to the "
                f"{first_mm.prod():.1f} mm³ of the subject's first run. To keep its resolution, "
                "analyse the task apart, with select.task."
            )
        return None
    direct = _in_t1w(template, t1w)
    if is_aligned and not direct.measures.get("Sharpness", 0) >= MIN_SHARPNESS:
        return Reference(template, first.to_t1w @ between)
    if t1w is None:
        warn(
            f"{name} has too little in common with the subject's first run to be aligned to it "
            f"(r = {match:.2f}), so it stays where its header puts it. A T1w image would place it."
        )
    return _checked(direct, name)


def _in_t1w(template: Volume, t1w: Volume | None) -> Reference:
    if t1w is None:
        return Reference(template, np.eye(4))
    fit = coregister(template, t1w)
    return Reference(template, fit.transform, {"Match": fit.match, "Sharpness": fit.sharpness})


def _checked(reference: Reference, name: str) -> Reference:
    if not (sharpness := reference.measures.get("Sharpness", 1)) >= MIN_SHARPNESS:
        warn(
            f"{name}: the registration to the T1w may have failed (sharpness {sharpness:.2f}, "
            f"under {MIN_SHARPNESS}). Look at the outlines in the subject's quality section, and "
            "check that both images show the same head."
        )
    return reference


def _share_outside(image: Volume, grid: Volume) -> float:
    """The share of an image's tissue that lies more than a voxel beyond the faces of a grid."""
    to_grid = np.linalg.solve(grid.affine, image.affine)
    voxels = transform_points(to_grid, np.argwhere(foreground(image)))
    outside = ((voxels < -1.5) | (voxels > np.array(grid.data.shape) + 0.5)).any(axis=1)
    return float(outside.sum() / max(len(voxels), 1))
