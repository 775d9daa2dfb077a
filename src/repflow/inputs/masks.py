"""What is wrong with a user's mask, as far as shows before any job runs."""

from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from numpy.typing import NDArray

from repflow.errors import listed, warn
from repflow.inputs.spaces import different_spaces, foreign_space, space_of_runs
from repflow.inputs.survey import SubjectSurvey
from repflow.io.images import Header, Image, marked, read_header, read_volume
from repflow.io.masks import is_graded


def mask_fault(survey: SubjectSurvey, path: Path, values: list[int] | None = None) -> str | None:
    """Why an analysis mask, or these labels of an image, can give no voxel; None if it may."""
    read_header(path)  # warns of a doubtful position
    if foreign := foreign_space(survey, path):
        if space_of_runs(survey):
            return different_spaces(survey, path, foreign)
        warn(f"{different_spaces(survey, path, foreign)} It is taken as it is.")
    mask = read_volume(path)
    inside = marked(mask, values)
    if values is None and is_graded(path, mask):
        warn(
            f"{path} is not binary: it fades out like a probability map or a resampled mask, and "
            f"all its {inside.sum():,} positive voxels are analysed. Threshold it to have fewer."
        )
    return emptiness(survey, path, mask, inside, values)


def emptiness(
    survey: SubjectSurvey,
    path: Path,
    mask: Image,
    inside: NDArray[np.bool_],
    values: list[int] | None,
    as_it_lies: bool = True,
) -> str | None:
    """Why the voxels `inside` an image give none of the runs', as far as shows before a warp."""
    if values is None and not inside.any():
        positive = marked(mask).any()
        return f"{path} has no {'voxel above its threshold' if positive else 'positive voxel'}."
    if values and (absent := np.setdiff1d(values, np.round(mask.data[inside]))).size:
        present = [f"{label:g}" for label in np.unique(np.round(mask.data[mask.data > 0]))]
        fault = (
            f"{path} has no voxel labelled {listed(f'{label:g}' for label in absent)}; "
            f"its labels are {listed(present) if present else 'none'}."
        )
        if not inside.any():
            return fault
        warn(f"{fault} The region is made of the others.")
    points = apply_affine(mask.affine, np.argwhere(inside))
    reach = np.linalg.norm(mask.affine[:3, :3], axis=0).max()
    grids = _known_grids(survey) if as_it_lies else []
    if grids and not any(_meets(grid, points, reach) for grid in grids):
        return f"{path} lies wholly outside the runs of sub-{survey.subject}, so in another space."
    return None


def _known_grids(survey: SubjectSurvey) -> list[Header]:
    """A ready run of each task. Where our own preprocessing will put the runs is not yet known."""
    ready = survey.found.get("preprocess", {}).get("ready", {})
    images = {
        run.task: ready[run.id]["bold"] for run in survey.runs if run.header and run.id in ready
    }
    return [read_header(image) for image in images.values() if isinstance(image, Path)]


def _meets(grid: Header, points: np.ndarray, reach_mm: float) -> bool:
    to_voxel = np.linalg.inv(grid.affine)
    voxels = apply_affine(to_voxel, points)
    margin = 0.5 + reach_mm * np.linalg.norm(to_voxel[:3, :3], axis=1)
    return bool(
        ((voxels > -margin) & (voxels < np.array(grid.shape[:3]) - 1 + margin)).all(1).any()
    )
