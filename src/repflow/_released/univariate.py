"""Released functions of the univariate analysis that mix floors."""

from collections.abc import Sequence
from pathlib import Path

from repflow.analyses.univariate import describe_tests
from repflow.io.first_level import write_masked
from repflow.io.frames import write_frame
from repflow.report.section import Section
from repflow.report.univariate import draw_maps
from repflow.settings.univariate import UnivariateSettings
from repflow.univariate.group import GroupImages, TestedEffect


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
    settings = UnivariateSettings.model_construct(
        effects={}, threshold=threshold, alpha=alpha, min_voxels=min_voxels
    )
    found = describe_tests(results, group, settings, tests.stem, None, {})
    write_frame(tests, found.tables["tests"])
    write_frame(peaks, found.tables["peaks"])
    for name, values in found.maps.items():
        write_masked(tests.with_name(name), [values], group.mask, group.affine)


def univariate_section(
    path: Path, tests: Path, peaks: Path, settings: UnivariateSettings
) -> Section:
    """The section on group maps, without findings."""
    return draw_maps(path, {"tests": tests, "peaks": peaks}, settings)
