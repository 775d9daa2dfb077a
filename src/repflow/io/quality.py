"""A run's confounds table and quality measures on disk."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from repflow.errors import InputError
from repflow.io.images import read_image, read_mask
from repflow.io.tables import read_table, write_table
from repflow.preprocess.geometry import Array
from repflow.preprocess.quality import (
    JERK_MM,
    MOTION_COLUMNS,
    RunQuality,
    Signal,
    framewise_displacement,
    measure_signal,
)

COLUMNS = {
    "subject": "The subject's label",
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
_MOTION_MEANINGS = (
    *(f"Translation along {axis}, mm" for axis in "xyz"),
    *(f"{name}, radians" for name in ("Pitch", "Roll", "Yaw")),
)


def write_confounds(path: Path, motion: Array, signal: Signal) -> None:
    """Write a row for each kept volume, under fMRIPrep's column names."""
    jumps, expansions = framewise_displacement(motion), {}
    columns = {}
    for name, meaning, values in zip(MOTION_COLUMNS, _MOTION_MEANINGS, motion.T, strict=True):
        columns[name] = (values + 0.0, f"{meaning}, to the first run's first volume, as in SPM")
        change = np.diff(values, prepend=np.nan)
        expansions |= {
            f"{name}_derivative1": (change, f"Change in {name} from the volume before"),
            f"{name}_power2": (values**2, f"Square of {name}"),
            f"{name}_derivative1_power2": (change**2, f"Square of {name}_derivative1"),
        }
    columns |= {
        "framewise_displacement": (jumps, "Summed absolute change in motion, mm, at 50 mm radius"),
        "dvars": (signal.dvars, "Root mean square change in the brain, its median being 1000"),
        "global_signal": (signal.global_signal, "Mean intensity in the brain"),
    } | expansions
    for number, volume in enumerate(np.flatnonzero(jumps > JERK_MM)):
        meaning = f"1 in one volume whose framewise displacement is above {JERK_MM} mm"
        columns[f"motion_outlier{number:02}"] = (np.arange(len(jumps)) == volume, meaning)
    rows = zip(*(values.tolist() for values, _ in columns.values()), strict=True)
    meanings = {name: meaning for name, (_, meaning) in columns.items()}
    write_table(path, (dict(zip(columns, row, strict=True)) for row in rows), meanings)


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


def measure_run(path: Path, data: Array, affine: Array, brain: Array | None = None) -> Signal:
    """`measure_signal`, with the file named if there is nothing to measure."""
    try:
        return measure_signal(data, affine, brain)
    except InputError as error:
        raise InputError(f"{path}: {error} Look at the run, or use exclude.runs.") from None
