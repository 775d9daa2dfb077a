"""A subject's patterns in each context, in the same voxels and under the same whitening."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from nibabel.affines import apply_affine

from repflow.analyses._claims import Subjects, regions_of
from repflow.arrays import AnyArray, Indices
from repflow.errors import warn
from repflow.grids import nearest_voxels
from repflow.io.estimates import Estimates
from repflow.patterns import Noise, Patterns, normalise
from repflow.settings.patterns import Normalisation

_MOST_LOST = 0.25


class Part(Mapping[str, dict[str, Patterns]]):
    """One context of a task. `rows` has each subject's (run, condition, name in any context)."""

    def __init__(self, subjects: Subjects, rows: Mapping[str, Sequence[Sequence[Any]]]) -> None:
        self.subjects, self.rows = subjects, rows

    def __getitem__(self, subject: str) -> dict[str, Patterns]:
        names = {(run, condition): name for run, condition, name in self.rows[subject]}
        regions = {}
        for roi, whole in regions_of("subjects", self.subjects, subject).items():
            keys = list(zip(whole.run.tolist(), whole.condition.tolist(), strict=True))
            if rows := [row for row, key in enumerate(keys) if key in names]:
                labels = [names[keys[row]] for row in rows]
                regions[roi] = Patterns(whole.Y[rows], labels, whole.run[rows], None, whole.voxels)
        return regions

    def __iter__(self) -> Iterator[str]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)


def pooled_tasks(
    settings: Normalisation,
    tasks: Sequence[Estimates],
    regions: Sequence[Mapping[str, AnyArray]],
    who: str,
) -> list[dict[str, Patterns]]:
    """Each task's patterns by ROI, in the voxels that all have, whitened by their pooled noise."""
    pooled: list[dict[str, Patterns]] = [{} for _ in tasks]
    sizes = [abs(np.linalg.det(task.affine[:3, :3])) for task in tasks]
    matches = _matches(tasks, tasks[int(np.argmax(sizes))])
    for roi in dict.fromkeys(name for own in regions for name in own):
        inside = [np.isin(m, own.get(roi, ())) for m, own in zip(matches, regions, strict=True)]
        voxels = matches[:, np.all(inside, axis=0)]
        for index in range(len(tasks)):  # a voxel that is nearest to two counts once
            voxels = voxels[:, np.sort(np.unique(voxels[index], return_index=True)[1])]
        for index, task in enumerate(tasks):
            voxels = voxels[:, np.isfinite(task.noise.variance(voxels[index]))]
        whole = max(len(own.get(roi, ())) * size for own, size in zip(regions, sizes, strict=True))
        if (shared := voxels.shape[1] * max(sizes)) < (1 - _MOST_LOST) * whole:
            warn(
                f"{who}: the tasks share {shared / whole:.0%} of {roi}, and only that part is "
                "compared across them."
            )
        if not voxels.size:
            continue
        pairs = list(zip(tasks, voxels, strict=True))
        residuals = [
            t.noise.residuals[v] * t.noise.squared_steps(v)[:, None] ** 0.5 for t, v in pairs
        ]
        noise = Noise(np.hstack(residuals), sum(task.noise.df for task in tasks))
        betas = np.vstack([task.betas.Y[:, own] for task, own in pairs])
        Y = normalise(betas, noise, None, settings.normalisation, settings.shrinkage).Y
        ends = np.cumsum([len(task.betas.Y) for task in tasks])[:-1]
        for index, (task, rows) in enumerate(zip(tasks, np.split(Y, ends), strict=True)):
            runs = [f"{index + 1}.{run}" for run in task.betas.run]  # no two tasks share a run
            if rows.size:
                pooled[index][roi] = Patterns(rows, task.betas.condition, runs)
    return pooled


def _matches(tasks: Sequence[Estimates], base: Estimates) -> Indices:
    """(tasks, base's voxels) the nearest voxel of each task, or -1 if that is not in its mask."""
    points = apply_affine(base.affine, np.argwhere(base.mask))
    matches = np.full((len(tasks), len(points)), -1)
    for own, task in zip(matches, tasks, strict=True):
        numbers = np.full(task.mask.shape, -1)
        numbers[task.mask] = np.arange(task.mask.sum())
        inside, where = nearest_voxels(points, task.mask.shape, task.affine)
        own[inside] = numbers[where]
    return matches
