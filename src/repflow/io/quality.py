"""A run's confounds table and quality measures on disk."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import InputError
from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.images import read_image, read_mask
from repflow.io.tables import read_table, write_table
from repflow.preprocess.quality import (
    JERK_MM,
    MOTION_COLUMNS,
    RunQuality,
    Signal,
    framewise_displacement,
    measure_signal,
)

COLUMNS = {
    **SUBJECT_COLUMN,
    "task": "The task's label",
    "run": "The BOLD file's name up to _bold",
    "volumes": "Volumes kept",
    "mean_fd": "Mean framewise displacement, mm",
    "max_fd": "Largest framewise displacement, mm",
    "fd_outliers": f"Volumes with a framewise displacement above {JERK_MM} mm",
    "dvars": "Median DVARS, with the brain's median intensity at 1000",
    "tsnr": "Median over the brain of the mean over the standard deviation in time",
    "match": "Correlation of the run's detail with the reference run's after realignment",
    "coverage": "Share of the reference's brain that every volume holds",
    "flags": "Reasons to look at the run before trusting it",
}
_MOTIONS = (
    *(f"Translation along {axis}, mm" for axis in "xyz"),
    *(f"{name}, radians" for name in ("Pitch", "Roll", "Yaw")),
)
#: The columns that every table of confounds has, under fMRIPrep's names.
CONFOUNDS = {
    **{
        name: f"{motion}, to the first run's first volume, as in SPM"
        for name, motion in zip(MOTION_COLUMNS, _MOTIONS, strict=True)
    },
    "framewise_displacement": "Summed absolute change in motion, mm, at a radius of 50 mm",
    "dvars": "Root mean square change in the brain, whose median intensity is set to 1000",
    "global_signal": "Mean intensity in the brain",
    **{f"{name}_derivative1": f"Change in {name} since the last volume" for name in MOTION_COLUMNS},
    **{f"{name}_power2": f"Square of {name}" for name in MOTION_COLUMNS},
    **{f"{name}_derivative1_power2": f"Square of {name}_derivative1" for name in MOTION_COLUMNS},
}


def write_confounds(path: Path, motion: AnyArray, signal: Signal) -> None:
    """Write a row for each kept volume: `CONFOUNDS`, and a column for each jerk of the head."""
    jumps, change = framewise_displacement(motion), np.diff(motion, axis=0, prepend=np.nan)
    outliers = np.flatnonzero(jumps > JERK_MM)
    meaning = f"1 in one volume whose framewise displacement is above {JERK_MM} mm"
    columns = CONFOUNDS | {f"motion_outlier{number:02}": meaning for number in range(len(outliers))}
    marks = np.arange(len(jumps))[:, None] == outliers
    measures = (jumps, signal.dvars, signal.global_signal)
    values = np.column_stack([motion + 0.0, *measures, change, motion**2, change**2, marks])
    write_table(path, (dict(zip(columns, row, strict=True)) for row in values.tolist()), columns)


def write_quality(path: Path, quality: RunQuality) -> None:
    """Keep a run's measures, so that the report need not read the run again."""
    arrays = vars(quality.signal) | vars(quality)
    np.savez(path, **{k: v for k, v in arrays.items() if k != "signal" and v is not None})


def read_quality(path: Path) -> RunQuality:
    """What `write_quality` wrote."""
    with np.load(path) as file:
        arrays = {name: file[name][()] for name in file}
    return RunQuality(Signal(**{f.name: arrays.pop(f.name) for f in fields(Signal)}), **arrays)


def measure_ready_run(ready: dict[str, Any]) -> RunQuality:
    """The quality of a run that was preprocessed elsewhere, with its motion if that is known."""
    image, motion = read_image(ready["bold"]), None
    brain = ready["mask"] and read_mask(ready["mask"], image)
    signal = measure_run(ready["bold"], image.data[..., ready["skip"] :], image.affine, brain)
    if ready["confounds"]:
        table = read_table(ready["confounds"])
        if all(name in table for name in MOTION_COLUMNS):
            motion = np.column_stack([table.numbers(name) for name in MOTION_COLUMNS])
            motion = motion[ready["skip"] :]
    return RunQuality(signal, image.affine, motion)


def measure_run(
    path: Path, data: AnyArray, affine: AnyArray, brain: AnyArray | None = None
) -> Signal:
    """`measure_signal`, with the file named if there is nothing to measure."""
    try:
        return measure_signal(data, affine, brain)
    except InputError as error:
        raise InputError(f"{path}: {error} Look at the run, or use exclude.runs.") from None
