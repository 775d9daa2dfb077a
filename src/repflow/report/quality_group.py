"""The group's overview of preprocessing, and its sentences for the methods."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repflow.io.tables import Table
from repflow.report.section import Section

_FMRIPREP = (
    "Esteban O et al. (2019). fMRIPrep: a robust preprocessing pipeline for functional MRI. "
    "Nature Methods 16:111-116."
)
_STEPS = {
    "slice_timing": "corrected for slice timing by sinc interpolation",
    "distortion": "corrected for distortion with gradient-echo fieldmaps",
    "coregistration": "coregistered to the T1w image by local correlation",
}


def overview_section(
    path: Path, tables: Mapping[str, Table], data: Path, source: str, steps: Mapping[str, Any]
) -> Section:
    """`tables` has each subject's runs. `steps` counts the runs that had each correction."""
    section, rows = Section(path, "Preprocessing"), []
    for subject, table in tables.items():
        row: dict[str, Any] = {"Subject": subject, "Runs": len(table)}
        if source != "none":
            row["Mean FD (mm)"] = table.numbers("mean_fd", allow_missing=True).mean()
            row["Max FD (mm)"] = table.numbers("max_fd", allow_missing=True).max()
        row["tSNR"] = np.median(table.numbers("tsnr"))
        rows.append(row | {"Flagged runs": sum(map(bool, table.text("flags")))})
    caption = "Framewise displacement (FD) and median tSNR. Each subject's section has the runs."
    section.table(rows, caption, data)
    runs = sum(map(len, tables.values()))
    section.methods(" ".join(_methods(source, steps, runs)), [_FMRIPREP] * (source == "fmriprep"))
    return section


def _methods(source: str, steps: Mapping[str, Any], runs: int) -> Sequence[str]:
    discard = steps["discarded"]
    first = "volume of each run was" if discard == 1 else f"{discard} volumes of each run were"
    sentences = [f"The first {first} discarded."] if discard else []
    if source == "none":
        return [*sentences, "The images were analysed without further preprocessing."]
    if source == "fmriprep":
        spaces = " or ".join(steps["spaces"])
        return [f"Images were preprocessed with fMRIPrep and taken in {spaces} space.", *sentences]
    *done, last = ["rigidly realigned to the first volume of the first run"] + [
        words + (f" ({steps[step]} of {runs} runs)" if steps[step] < runs else "")
        for step, words in _STEPS.items()
        if steps[step]
    ]
    return [
        *sentences,
        f"Images were {', '.join(done)}{' and ' if done else ''}{last}.",
        "They were resampled once, with cubic B-splines, and not smoothed.",
    ]
