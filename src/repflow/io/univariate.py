"""The files of the univariate group analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, warn
from repflow.io.first_level import write_masked
from repflow.io.images import read_image
from repflow.io.names import file_label
from repflow.io.tables import write_table
from repflow.preprocess.geometry import transform_points
from repflow.stats.clusters import Cluster, ClusterTest
from repflow.stats.permutation import GroupModel
from repflow.univariate.peaks import cluster_peaks, grid_neighbours

_EFFECT = "The effect's name in the config"
_TEST = "mean (t over subjects) or levels (F for differences between levels)"
LEVEL_COLUMNS = {"effect": _EFFECT, "level": "The expression that this volume of the image shows"}
_PEAK_COLUMNS = {
    "effect": _EFFECT,
    "test": _TEST,
    "direction": "positive or negative for t; differences for F",
    "cluster": "The cluster's number in the map of clusters, largest first",
    "voxels": "The cluster's size",
    "p_fwe": "The cluster's family-wise p, by permutation of its size, over both directions",
    "corrected": "1 if p_fwe is within alpha; 0 if the cluster is listed only for its size",
    "peak": "The peak's rank in its cluster; up to three, at least 8 mm apart",
    **{axis: f"The peak's MNI {axis}, in mm" for axis in "xyz"},
    "statistic": "t or F at the peak",
    "p_uncorrected": "The peak's parametric p, one-sided",
}
_TEST_COLUMNS = {
    "effect": _EFFECT,
    "test": _TEST,
    "subjects": "Number of subjects",
    "voxels": "Number of voxels in which every subject has data",
    "df_effect": "Degrees of freedom of the effect",
    "df_error": "Degrees of freedom of its error",
    "height": "The t or F above which voxels form clusters",
    "permutations": "Number of rearrangements, the observed one included",
    "critical_voxels": "The smallest cluster that passes the correction; n/a if none can",
    "statistic_map": "The map of t or F, in this folder",
    "cluster_map": "The map of the listed clusters' numbers, in this folder",
}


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


def read_group_images(paths: Sequence[Path], subjects: Sequence[str]) -> GroupImages:
    """The voxels that every subject has. One subject's whole image is in memory at a time."""
    coverage = np.array([np.isfinite(_volumes(path)[0]).all(axis=3) for path in paths])
    mask, usual = coverage.min(axis=0), coverage.mean(axis=0) > 0.5
    for subject, covered in zip(subjects, coverage, strict=True):
        if usual.any() and (share := covered[usual].mean()) < 0.8:
            warn(
                f"sub-{subject} has only {share:.0%} of the voxels that most subjects have in MNI "
                "space, and the rest are lost to the group map. Check its registration and mask."
            )
    if not mask.any():
        raise InputError(
            "The subjects share no voxel in MNI space. Check their registration, and that "
            "univariate.normalise is false only for images that are there already."
        )
    values = np.array([_volumes(path)[0][mask].T for path in paths])
    return GroupImages(values, mask, _volumes(paths[0])[1])


def _volumes(path: Path) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    image = read_image(path)
    return image.data.reshape((*image.shape[:3], -1), order="F"), image.affine


def write_results(
    tests: Path,
    peaks: Path,
    results: Sequence[TestedEffect],
    group: GroupImages,
    *,
    threshold: float,
    alpha: float,
    min_voxels: int,
) -> None:
    """A row for each test and for each peak of the listed clusters, and beside them the maps."""
    test_rows, peak_rows = [], []
    for tested in results:
        model, labels = tested.model, {"effect": tested.effect, "test": tested.name}
        listed = [
            cluster
            for cluster in tested.result.clusters
            if cluster.p_fwe <= alpha or len(cluster.voxels) >= min_voxels
        ]
        peak_rows += [labels | row for row in _peak_rows(listed, model, group, alpha)]
        stem = tests.with_name(f"{tests.stem}_effect-{file_label(tested.effect)}")
        facts = {
            "subjects": len(group.values),
            "voxels": len(model.statistic),
            "df_effect": model.df[0],
            "df_error": model.df[1],
            "height": model.critical(threshold),
            "permutations": len(tested.result.null_sizes),
            "critical_voxels": tested.result.critical_size(alpha),
        }
        test_rows.append({**labels, **facts, **_write_maps(stem, model, listed, group)})
    write_table(tests, test_rows, _TEST_COLUMNS)
    write_table(peaks, peak_rows, _PEAK_COLUMNS)


def _peak_rows(
    clusters: list[Cluster], model: GroupModel, group: GroupImages, alpha: float
) -> Iterator[dict[str, Any]]:
    places = transform_points(group.affine, np.argwhere(group.mask))
    for number, cluster in enumerate(clusters, start=1):
        height = model.directions[cluster.direction] * model.statistic
        peaks = cluster_peaks(cluster.voxels, height, group.neighbours, places)
        for rank, peak in enumerate(peaks, start=1):
            yield {
                "direction": cluster.direction,
                "cluster": number,
                "voxels": len(cluster.voxels),
                "p_fwe": cluster.p_fwe,
                "corrected": cluster.p_fwe <= alpha,
                "peak": rank,
                **dict(zip("xyz", places[peak], strict=True)),
                "statistic": model.statistic[peak],
                "p_uncorrected": model.p_value(model.statistic[peak]),
            }


def _write_maps(
    stem: Path, model: GroupModel, clusters: list[Cluster], group: GroupImages
) -> dict[str, str]:
    numbers = np.zeros(len(model.statistic))
    for number, cluster in enumerate(clusters, start=1):
        numbers[cluster.voxels] = number
    prefix = f"{stem.name}_stat-{model.name}"
    names = {
        "statistic_map": f"{prefix}_statmap.nii.gz",
        "cluster_map": f"{prefix}_clusters.nii.gz",
    }
    for name, values in zip(names.values(), (model.statistic, numbers), strict=True):
        write_masked(stem.with_name(name), [values], group.mask, group.affine)
    return names
