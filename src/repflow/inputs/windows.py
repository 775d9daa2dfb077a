"""What is analysed of each ready image: the kept volumes, and the voxels that all runs share."""

import math
from typing import Any

import numpy as np

from repflow.errors import warn
from repflow.inputs.survey import Run, SubjectSurvey
from repflow.io.images import GRID_TOLERANCE_MM, Header

_MIN_SHARED = 0.8


def set_windows(survey: SubjectSurvey, ready: dict[str, dict[str, Any]]) -> None:
    """Give each ready run its `window`, and its header the grid of that window."""
    for task in dict.fromkeys(run.task for run in survey.runs):
        runs = [(run, run.header) for run in survey.runs if run.task == task and run.header]
        for (run, header), box in zip(runs, _shared_boxes(survey, runs), strict=True):
            run.header = header.within([*box, [0, header.volumes]])
            if own := ready.get(run.id):
                own["window"] = [*box, [own["skip"], own["skip"] + own["volumes"]]]


def _shared_boxes(survey: SubjectSurvey, runs: list[tuple[Run, Header]]) -> list[list[list[int]]]:
    """For each run, the start and stop on each axis of the voxels that every run holds."""
    whole = [[[0, length] for length in header.shape[:3]] for _, header in runs]
    if not runs:
        return whole
    (first, lattice), corners = runs[0], []
    for run, header in runs:
        corner = np.rint(np.linalg.solve(lattice.affine, header.affine[:, 3])[:3]).astype(int)
        moved = lattice.within([[n, n + 1] for n in corner])
        if np.allclose(moved.affine, header.affine, rtol=0, atol=GRID_TOLERANCE_MM):
            corners.append(corner)
        else:
            survey.problem(
                f"{run.file.stem} and {first.file.stem} are not on one grid of voxels, so their "
                "patterns cannot be compared. Resample them alike, or set preprocess.source to "
                "builtin."
            )
    if len(corners) < len(runs):
        return whole
    shapes = np.array([header.shape[:3] for _, header in runs])
    low, high = np.max(corners, axis=0), np.min(corners + shapes, axis=0)
    sizes = shapes.prod(axis=1)
    largest, share = runs[sizes.argmax()][0], math.prod(np.maximum(high - low, 0)) / sizes.max()
    if share == 0:
        survey.problem(
            f"The runs of sub-{survey.subject} in task {first.task} have no voxel in common. "
            "Bring them into one space, or choose among them with select or exclude.runs."
        )
        return whole
    if share < _MIN_SHARED:
        warn(
            f"Only {share:.0%} of the voxels of {largest.file.stem} are in every run of its task, "
            "and only those are analysed. exclude.runs leaves a run with a small view out."
        )
    return [np.column_stack([low - corner, high - corner]).tolist() for corner in corners]
