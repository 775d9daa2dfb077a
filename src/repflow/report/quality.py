"""The quality of the data: each subject's section, with its flags."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from repflow.preprocess.geometry import Volume
from repflow.preprocess.quality import JERK_MM, RunQuality, framewise_displacement
from repflow.report.quality_images import alignment_figure, distortion_figure
from repflow.report.section import Section
from repflow.report.style import GREY, new_figure
from repflow.surface.mesh import Cortex

_HEADINGS = {
    "volumes": "Volumes",
    "mean_fd": "Mean FD (mm)",
    "max_fd": "Max FD (mm)",
    "fd_outliers": f"FD > {JERK_MM} mm",
    "dvars": "DVARS",
    "tsnr": "tSNR",
    "match": "Match to reference",
    "coverage": "Coverage",
    "flags": "Flags",
}


def quality_section(
    path: Path,
    runs: Mapping[str, RunQuality],
    rows: Sequence[Mapping[str, Any]],
    table: Path,
    t1w: Volume | None,
    cortices: Sequence[Cortex],
) -> Section:
    """One subject's runs of one task, by the names of their files."""
    section, names = Section(path, "Quality"), _short_names(list(runs))
    section.table(
        (
            {"Run": name} | {h: row[key] for key, h in _HEADINGS.items() if _known(row[key])}
            for name, row in zip(names, rows, strict=True)
        ),
        "FD is framewise displacement. DVARS and tSNR are medians in the brain.",
        table,
    )
    section.figure(
        "timecourses",
        _timecourse_figure(list(runs.values()), names),
        "The runs side by side. Motion is drawn from each run's start. DVARS is the change from "
        "the volume before, with the brain at 1000. The carpet has a row for each of some brain "
        "voxels, from the first slice to the last (±2.5 z): a vertical stripe is an artefact.",
        table,
    )
    outline = (
        "The white (blue) and pial (orange) surfaces should follow the folds in every row."
        if cortices
        else "The line is the edge of the brain in the mean EPI, and should fit every row."
    )
    section.figure(
        "alignment",
        alignment_figure(list(runs.values()), t1w, cortices),
        f"The mean over runs of the EPI and its tSNR; left is on the left. {outline}",
        table,
    )
    if corrected := [name for name, run in runs.items() if run.distorted is not None]:
        section.figure(
            "distortion",
            distortion_figure(runs[corrected[0]], cortices),
            f"{corrected[0]} before and after distortion correction, under the same outlines.",
            table,
        )
    return section


def _known(value: Any) -> bool:
    return value is not None and value == value


def _short_names(stems: list[str]) -> list[str]:
    """The parts of the names that tell the runs apart."""
    parts = [stem.split("_") for stem in stems]
    shared = set.intersection(*map(set, parts))
    return [" ".join(part for part in own if part not in shared) or own[-1] for own in parts]


def _timecourse_figure(runs: list[RunQuality], names: list[str]) -> Figure:
    starts = np.cumsum([0, *(len(run.signal.dvars) for run in runs)])
    traces: dict[str, Any] = {}
    if len(motions := [run.motion for run in runs if run.motion is not None]) == len(runs):
        # A gap at each run's first volume keeps the lines of two runs apart.
        within = np.vstack([np.insert(m[1:] - m[0], 0, np.nan, axis=0) for m in motions])
        traces = {
            "Shift (mm)": within[:, :3],
            "Turn (°)": np.degrees(within[:, 3:]),
            "FD (mm)": np.concatenate([framewise_displacement(motion) for motion in motions]),
        }
    traces["DVARS"] = np.concatenate([run.signal.dvars for run in runs])
    legends = {"Shift (mm)": ["x", "y", "z"], "Turn (°)": ["pitch", "roll", "yaw"]}
    figure = new_figure(7.0, 0.7 * len(traces) + 1.7)
    *lines, carpet = figure.subplots(
        len(traces) + 1, sharex=True, height_ratios=[1] * len(traces) + [1.8]
    )
    for axes, (label, values) in zip(lines, traces.items(), strict=True):
        drawn = axes.plot(values, linewidth=0.6, **({} if label in legends else {"color": "black"}))
        axes.set_ylabel(label)
        axes.tick_params(bottom=False)
        axes.locator_params("y", nbins=3)
        if label in legends:
            axes.legend(drawn, legends[label], loc="center left", bbox_to_anchor=(1, 0.5))
        else:
            axes.set_ylim(0, 1.15 * max(np.nanmax(values), JERK_MM if label == "FD (mm)" else 1))
        if label == "FD (mm)":
            axes.axhline(JERK_MM, color=GREY, linewidth=0.6, linestyle="--")
        axes.vlines(starts[1:-1], 0, 1, GREY, linewidth=0.4, transform=axes.get_xaxis_transform())
    height = min(len(run.signal.carpet) for run in runs)
    pieces = (run.signal.carpet for run in runs)
    image = np.hstack([p[np.linspace(0, len(p) - 1, height).astype(int)] for p in pieces])
    carpet.imshow(image, "gray", vmin=-2.5, vmax=2.5, aspect="auto", interpolation="auto")
    carpet.set(yticks=[], ylabel="Voxels", xlabel="Volume" if len(runs) == 1 else None)
    if len(runs) > 1:
        turn = 90 if len(runs) * max(map(len, names)) > 80 else 0
        carpet.set_xticks((starts[1:] + starts[:-1]) / 2, names, rotation=turn)
    return figure
