"""The file of one subject's patterns in every ROI, from which the ROI analyses start."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from repflow.patterns.data import Patterns
from repflow.patterns.noise import whiten_univariate

Scale = Literal["normalised", "univariate", "betas"]


@dataclass(frozen=True)
class Unnormalised:
    """An ROI's betas (rows, voxels), each voxel's noise variance, the shrinkage weight that
    normalised them, and each condition's mean percent signal change."""

    betas: NDArray[Any]
    noise_variance: NDArray[Any]
    shrinkage: float | None = None
    activity: NDArray[Any] | None = None


def write_patterns(
    path: Path,
    regions: Mapping[str, Patterns],
    unnormalised: Mapping[str, Unnormalised] | None = None,
) -> None:
    """Save each ROI's patterns. Arrays are keyed by position, since a name may be any text."""
    arrays: dict[str, Any] = {"rois": np.array(list(regions), dtype=str)}
    covariances = [patterns.row_covariance for patterns in regions.values()]
    if len(set(map(id, covariances))) == 1 and covariances[0] is not None:
        arrays["row_covariance"] = covariances[0]  # once, since it grows with the runs squared
        regions = {roi: replace(patterns, row_covariance=None) for roi, patterns in regions.items()}
    for index, (roi, patterns) in enumerate(regions.items()):
        fields = {name: getattr(patterns, name) for name in Patterns.__dataclass_fields__}
        if unnormalised:
            fields |= vars(unnormalised[roi])
        arrays |= {f"{name}_{index}": value for name, value in fields.items() if value is not None}
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_region_facts(path: Path, name: Literal["shrinkage", "activity"]) -> dict[str, Any]:
    """That field of `Unnormalised` for each ROI; None for ready-made patterns."""
    with np.load(path) as arrays:
        rois = arrays["rois"].tolist()
        return {roi: arrays.get(f"{name}_{index}") for index, roi in enumerate(rois)}


def read_patterns(
    path: Path, scale: Scale = "normalised", rois: Iterable[str] | None = None
) -> dict[str, Patterns]:
    """The patterns of every ROI, or of those among `rois` that the subject has.

    `normalised` is as the config says, `univariate` is divided by each voxel's noise standard
    deviation, and `betas` is as estimated. Ready-made patterns are the same on every scale.
    """
    wanted = None if rois is None else set(rois)
    with np.load(path) as arrays:
        covariance = arrays.get("row_covariance")
        return {
            roi: _read_region(arrays, index, scale, covariance)
            for index, roi in enumerate(arrays["rois"].tolist())
            if wanted is None or roi in wanted
        }


class SavedPatterns(Mapping[str, dict[str, Patterns]]):
    """Subjects' patterns by ROI. Each is read when asked for: one is in memory at a time."""

    def __init__(self, subjects: Iterable[str], paths: Iterable[Path]) -> None:
        self.paths = dict(zip(subjects, paths, strict=True))

    def __getitem__(self, subject: str) -> dict[str, Patterns]:
        return read_patterns(self.paths[subject])

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    def __len__(self) -> int:
        return len(self.paths)

    def facts(self, name: Literal["shrinkage", "activity"]) -> dict[str, dict[str, Any]]:
        """Each subject's `read_region_facts`."""
        return {subject: read_region_facts(path, name) for subject, path in self.paths.items()}


def _read_region(arrays: Any, index: int, scale: Scale, covariance: Any) -> Patterns:
    fields = {name: arrays.get(f"{name}_{index}") for name in Patterns.__dataclass_fields__}
    if covariance is not None:
        fields["row_covariance"] = covariance
    patterns = Patterns(**fields)
    if scale == "normalised" or f"betas_{index}" not in arrays:
        return patterns
    betas = arrays[f"betas_{index}"]
    if scale == "univariate":
        betas = whiten_univariate(betas, arrays[f"noise_variance_{index}"])
    return replace(patterns, Y=betas)
