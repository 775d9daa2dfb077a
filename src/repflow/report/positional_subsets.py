"""Position in all, activated and suppressed voxels: Figures 2 to 4 of Kalm and Norris (2017)."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from repflow.arrays import Array
from repflow.io.images import Image
from repflow.positional.subsets import ACTIVATED, ALL_VOXELS, SUBSETS, SUPPRESSED
from repflow.report.marks import (
    draw_bars,
    legend_above,
    marked_p,
    name_ticks,
    region_panels,
    short,
    stars,
)
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, panels
from repflow.report.surface_paint import Scale
from repflow.report.surface_slices import slice_figure
from repflow.report.tuning_figures import draw_means
from repflow.stats import mean_and_error

SUBSET_COLOURS = {ALL_VOXELS: GREY, ACTIVATED: COLOURS[1], SUPPRESSED: COLOURS[0]}
_CHOSEN = "Voxels were chosen on the other runs."


def _by_subject(table: pd.DataFrame, level: str, value: str, levels: Sequence[str]) -> Array:
    """(subjects, levels)"""
    wide = table.pivot(index="subject", columns=level, values=value)
    return wide.reindex(columns=levels).to_numpy(float)


def add_responses(section: Section, table: pd.DataFrame, rois: Sequence[str], data: Path) -> None:
    positions = sorted(table.position.unique(), key=float)
    figure, all_axes = panels(len(rois), 5, width=1.5, height=2.1, sharey=True)
    for axes, roi in zip(all_axes, rois, strict=True):
        axes.axhline(0, color="black", linewidth=0.6)
        for subset, colour in SUBSET_COLOURS.items():
            own = table[(table.roi == roi) & (table.subset == subset)]
            values = _by_subject(own, "position", "response", positions)
            draw_means(axes, values, f"{subset.capitalize()} voxels", color=colour)
        name_ticks(axes, positions)
        axes.set(title=short(roi), xlabel="Position", xlim=(-0.4, len(positions) - 0.6))
    for axes in all_axes[::5]:
        axes.set_ylabel("Mean estimate")
    legend_above(figure, all_axes[0])
    caption = f"The mean response at each position, with standard errors over subjects. {_CHOSEN}"
    section.figure("responses", figure, caption, data)


def add_decoding(
    section: Section, table: pd.DataFrame, findings: pd.DataFrame, rois: Sequence[str], data: Path
) -> None:
    figure, (axes,) = region_panels(1, 3.5 * len(rois))
    series = {
        f"{subset.capitalize()} voxels": {
            roi: table.accuracy[(table.roi == roi) & (table.subset == subset)].to_numpy(float)
            for roi in rois
        }
        for subset in SUBSETS
    }
    draw_bars(axes, rois, series, list(SUBSET_COLOURS.values()))
    axes.axhline(table.chance.mean(), color=GREY, linestyle=":", linewidth=1)
    axes.set(ylim=(0, 1.12), ylabel="Position decoding")
    for shift, subset in enumerate(SUBSETS, start=-1):
        chosen = {"claim": "subset_decodes", "model": subset}
        where = {"claim": "position_decoded"} if subset == ALL_VOXELS else chosen
        for x, p in enumerate(marked_p(findings, rois, **where)):
            axes.text(x + shift * 0.76 / 3, 1.02, stars(p), ha="center", size=7)
    legend_above(figure, axes)
    section.figure(
        "subsets",
        figure,
        f"Position decoded from all voxels, and from those above or below the baseline. {_CHOSEN} "
        "Bars are means with standard errors, points are subjects, and the dotted line is chance. "
        "Corrected p: * < 0.05, ** < 0.01, *** < 0.001.",
        data,
    )


def add_confusion(section: Section, table: pd.DataFrame, rois: Sequence[str], data: Path) -> None:
    positions = sorted(table.true.unique(), key=float)
    side = max(1.1, 0.3 * len(positions))
    figure, all_axes = panels(3 * len(rois), len(rois), side + 0.2, side + 0.4)
    for axes, (row, column) in zip(all_axes, np.ndindex(3, len(rois)), strict=True):
        own = table[(table.subset == SUBSETS[row]) & (table.roi == rois[column])]
        by_true = [
            _by_subject(own[own.true == true], "decoded", "share", positions) for true in positions
        ]
        _draw_confusion(
            axes, np.array([mean_and_error(shares)[0] for shares in by_true]), positions
        )
        axes.set_title(short(rois[column]) if row == 0 else "")
        axes.set_ylabel(f"{SUBSETS[row].capitalize()} voxels\nTrue position" if column == 0 else "")
    figure.supxlabel("Decoded position", size=8)
    section.figure(
        "confusion",
        figure,
        "The percentage of each position's patterns that got each label, averaged over subjects. "
        "An empty panel has no subject with such voxels.",
        data,
    )


def _draw_confusion(axes: Axes, shares: Array, positions: Sequence[str]) -> None:
    axes.imshow(shares, vmin=0, vmax=1, cmap="Greys")
    for (true, decoded), share in np.ndenumerate(shares):
        if np.isfinite(share):
            colour = "white" if share > 0.55 else "black"
            axes.text(
                decoded, true, f"{100 * share:.0f}", ha="center", va="center", c=colour, size=7
            )
    axes.set_xticks(range(len(positions)), positions)
    axes.set_yticks(range(len(positions)), positions)


def add_map(
    section: Section, z: Image, mask: Image, subject: str, voxel_p: float, data: Path
) -> None:
    """`z` is NaN outside the ROIs."""
    shown = np.where(abs(z.data) > -ndtri(voxel_p), z.data, np.where(mask.data > 0, 0, np.nan))
    limit = -2 * float(ndtri(voxel_p))
    section.figure(
        "voxels",
        slice_figure({"": shown}, z.affine, Scale(-limit, limit, "Mean response (z)")),
        f"The activated (red) and the suppressed (blue) voxels in the ROIs of {subject}, over "
        f"all runs and positions (one-sided p < {voxel_p:g}, uncorrected). Grey is the mask.",
        data,
    )
