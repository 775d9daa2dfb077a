"""A run's confounds table and quality measures on disk."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from repflow.arrays import AnyArray
from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.images import Image, read_image, read_mask
from repflow.io.tables import read_table
from repflow.preprocess.quality import JERK_MM, MOTION_COLUMNS, RunQuality, Signal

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
        name: f"{motion}, to the reference run's first volume, as in SPM"
        for name, motion in zip(MOTION_COLUMNS, _MOTIONS, strict=True)
    },
    "framewise_displacement": "Summed absolute change in motion, mm, at a radius of 50 mm",
    "dvars": "Root mean square change in the brain, whose median intensity is set to 1000",
    "global_signal": "Mean intensity in the brain",
    **{f"{name}_derivative1": f"Change in {name} since the last volume" for name in MOTION_COLUMNS},
    **{f"{name}_power2": f"Square of {name}" for name in MOTION_COLUMNS},
    **{f"{name}_derivative1_power2": f"Square of {name}_derivative1" for name in MOTION_COLUMNS},
}


def write_quality(path: Path, quality: RunQuality) -> None:
    """Keep a run's measures, so that the report need not read the run again."""
    np.savez(path, **_arrays(quality))


def read_quality(path: Path) -> RunQuality:
    """What `write_quality` wrote."""
    with np.load(path) as file:
        return _quality({name: file[name][()] for name in file})


def write_qualities(path: Path, runs: Mapping[str, RunQuality]) -> None:
    """Keep the measures of several runs, by their names."""
    arrays = {f"{name}/{k}": v for name, run in runs.items() for k, v in _arrays(run).items()}
    np.savez(path, **arrays)


def read_qualities(path: Path) -> dict[str, RunQuality]:
    """What `write_qualities` wrote."""
    runs: dict[str, dict[str, Any]] = {}
    with np.load(path) as file:
        for key in file:
            name, _, measure = key.rpartition("/")
            runs.setdefault(name, {})[measure] = file[key][()]
    return {name: _quality(arrays) for name, arrays in runs.items()}


def _arrays(quality: RunQuality) -> dict[str, Any]:
    arrays = vars(quality.signal) | vars(quality)
    return {name: value for name, value in arrays.items() if name != "signal" and value is not None}


def _quality(arrays: dict[str, Any]) -> RunQuality:
    return RunQuality(Signal(**{f.name: arrays.pop(f.name) for f in fields(Signal)}), **arrays)


def read_ready_run(ready: dict[str, Any]) -> tuple[Image, AnyArray | None, AnyArray | None]:
    """What is kept of a run from elsewhere, with its brain mask and motion if those are known."""
    window = ready.get("window")
    image, motion = read_image(ready["bold"], window=window), None
    if window is None:
        image = Image(image.data[..., ready["skip"] :], image.affine)
    if ready["confounds"]:
        table = read_table(ready["confounds"])
        if all(name in table for name in MOTION_COLUMNS):
            motion = np.column_stack([table.numbers(name) for name in MOTION_COLUMNS])
            motion = motion[ready["skip"] :][: image.shape[3]]
    return image, ready["mask"] and read_mask(ready["mask"], image), motion
