"""Group maps of activation: where the clusters lie, and their peaks."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from repflow.errors import warn
from repflow.io.anatomy import read_mni152
from repflow.io.images import Image, read_volume
from repflow.io.tables import Table, read_table
from repflow.preprocess.geometry import Volume
from repflow.report.section import Section
from repflow.report.style import DIVERGING, GREY, new_figure
from repflow.settings.univariate import UnivariateSettings

_MOST_SLICES = 6
_REFERENCE = (
    "Nichols TE, Holmes AP (2002). Nonparametric permutation tests for functional neuroimaging: "
    "a primer with examples. Human Brain Mapping 15:1-25."
)
_COLUMNS = {
    "cluster": "Cluster",
    "voxels": "Voxels",
    "p_fwe": "p (FWE)",
    **{axis: f"{axis} (mm)" for axis in "xyz"},
    "statistic": "Peak",
}


def univariate_section(
    path: Path, tests: Path, peaks: Path, settings: UnivariateSettings
) -> Section:
    section, template = Section(path, "Activation"), read_mni152()
    table, all_peaks = read_table(tests), read_table(peaks)
    keys = list(zip(all_peaks.text("effect"), all_peaks.text("test"), strict=True))
    for cells in table.rows:
        test = dict(zip(table.columns, cells, strict=True))
        own = all_peaks.select(key == (test["effect"], test["test"]) for key in keys)
        title = test["effect"] + (", differences between levels" if test["test"] != "mean" else "")
        section.finding(_finding(title, test, own, settings))
        if len(own):
            images = (
                read_volume(tests.with_name(test[f"{k}_map"])) for k in ("statistic", "cluster")
            )
            figure = _figure(title, "t" if test["test"] == "mean" else "F", own, template, *images)
            section.figure(
                f"{test['effect']}_{test['test']}", figure, _caption(test, settings), peaks
            )
            section.table(_peak_rows(own), f"{title}: peaks in MNI space.", peaks)
    section.methods(_methods(settings), [_REFERENCE])
    return section


def _finding(title: str, test: dict[str, str], peaks: Table, settings: UnivariateSettings) -> str:
    if test["critical_voxels"] == "n/a":
        warn(
            f"{title}: {test['subjects']} subjects give {test['permutations']} rearrangements, too "
            f"few for any cluster to reach a corrected p of {settings.alpha:g}."
        )
    clusters = peaks.select(peaks.integers("peak") == 1)
    passed = clusters.select(clusters.flags("corrected"))
    level = f"cluster-level correction (family-wise p ≤ {settings.alpha:g}"
    level += f", {test['subjects']} subjects)"
    if not len(passed):
        return f"{title}: no cluster survives {level}."
    directions = passed.text("direction")
    counts = [f"{directions.count(d)} {d}" for d in ("positive", "negative") if d in directions]
    place = ", ".join(f"{passed.numbers(axis)[0]:g}" for axis in "xyz")
    return (
        f"{title}: {' and '.join(counts) or len(passed)} cluster(s) survive {level}. The largest "
        f"has {passed.text('voxels')[0]} voxels and peaks at MNI ({place}), "
        f"p = {passed.numbers('p_fwe')[0]:.2g}."
    )


def _caption(test: dict[str, str], settings: UnivariateSettings) -> str:
    return (
        f"Voxels with p < {settings.threshold:g} (statistic beyond {float(test['height']):.2f}; df "
        f"{test['df_effect']}, {test['df_error']}) in clusters that pass the correction, outlined "
        f"in black, or only have {settings.min_voxels} voxels or more, which chance alone often "
        "gives. Top: projections through the brain. Bottom: axial slices of the MNI152 template "
        "through the largest clusters' peaks. Left is left."
    )


def _peak_rows(peaks: Table) -> list[dict[str, Any]]:
    whole = ("cluster", "voxels")
    values = {
        heading: peaks.integers(column) if column in whole else peaks.numbers(column)
        for column, heading in _COLUMNS.items()
    }
    values["Corrected"] = peaks.flags("corrected")  # type: ignore[assignment]
    return [{heading: each[row] for heading, each in values.items()} for row in range(len(peaks))]


def _figure(
    title: str, symbol: str, peaks: Table, template: Volume, statistic: Image, numbers: Image
) -> Figure:
    clusters = peaks.select(peaks.integers("peak") == 1)
    shown = Volume(np.where(numbers.data > 0, statistic.data, 0), statistic.affine)
    passed = np.isin(numbers.data, clusters.integers("cluster")[clusters.flags("corrected")])
    top = float(np.abs(shown.data).max())
    colours = {"cmap": DIVERGING, "norm": Normalize(-top, top)}
    figure = new_figure(9, 4.6)
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=(1.3, 1)).flat
    upper.suptitle(title)
    views = upper.subplots(1, 3)
    for axis, axes in enumerate(views):
        outline = (template.data > 0).any(axis=axis).T
        axes.contour(outline, [0.5], colors=GREY, linewidths=0.6, extent=_extent(template, axis))
        strongest = np.abs(shown.data).argmax(axis=axis, keepdims=True)
        projection = np.take_along_axis(shown.data, strongest, axis).squeeze(axis)
        image = _overlay(axes, projection, passed.max(axis=axis), _extent(shown, axis), colours)
        across, up = np.delete(["x", "y", "z"], axis)
        axes.set(xlabel=f"{across} (mm)", ylabel=f"{up} (mm)")
    bar = upper.colorbar(image, ax=views, label=symbol, shrink=0.8)
    bar.ax.set_ylim(-top if symbol == "t" else 0, top)
    slices = lower.subplots(1, min(len(clusters), _MOST_SLICES), squeeze=False)[0]
    for index, axes in enumerate(slices):
        x, y, z = (clusters.numbers(axis)[index] for axis in "xyz")
        anatomy = template.data[..., _slice_at(template, z)].T
        axes.imshow(anatomy, "gray", origin="lower", extent=_extent(template, 2))
        at = _slice_at(shown, z)
        _overlay(axes, shown.data[..., at], passed[..., at], _extent(shown, 2), colours)
        axes.plot(x, y, "+", color="black", markersize=4, markeredgewidth=0.6)
        axes.set(title=f"{clusters.text('cluster')[index]}: z = {z:g}", xlim=(-78, 78))
        axes.set(ylim=(-112, 80))
        axes.set_axis_off()
    return figure


def _overlay(
    axes: Axes, values: NDArray[Any], outlined: NDArray[Any], extent: Any, colours: dict[str, Any]
) -> Any:
    image = axes.imshow(np.ma.masked_equal(values.T, 0), origin="lower", extent=extent, **colours)
    if outlined.any():
        fine = np.kron(outlined.T, np.ones((4, 4)))  # so that the line follows the voxels' edges
        axes.contour(fine, [0.5], colors="black", linewidths=0.5, origin="lower", extent=extent)
    return image


def _extent(volume: Volume, without: int) -> Any:
    """The edges in mm of a view of a grid whose axes are the world's."""
    steps, first = volume.affine.diagonal()[:3], volume.affine[:3, 3]
    edges = np.column_stack(
        [first - steps / 2, first + steps * (np.array(volume.data.shape) - 0.5)]
    )
    return tuple(np.delete(edges, without, axis=0).ravel())


def _slice_at(volume: Volume, z: float) -> int:
    index = round((z - volume.affine[2, 3]) / volume.affine[2, 2])
    return int(np.clip(index, 0, volume.data.shape[2] - 1))


def _methods(settings: UnivariateSettings) -> str:
    magnitude = (
        " Each response B1 and its temporal derivative B2 were then combined as "
        "sign(B1) sqrt(B1² + B2²)."
    )
    return (
        f"For the univariate analysis, estimates were averaged over runs, brought to a "
        f"{settings.voxel_mm:g} mm grid in MNI space and smoothed by {settings.fwhm_mm:g} mm "
        f"(FWHM).{magnitude if settings.magnitude else ''} With subjects as a random effect, the "
        "mean over levels was tested by t, and any differences between levels by a "
        f"repeated-measures F. Clusters were formed at p < {settings.threshold:g}, one-sided, and "
        "their sizes compared with the largest in either direction under up to "
        f"{settings.permutations} sign changes or relabellings within subjects."
    )
