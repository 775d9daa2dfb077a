"""The quality of runs: their measures, flags and confounds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from repflow.analyses._tables import frame
from repflow.arrays import AnyArray
from repflow.errors import InputError, warn
from repflow.io.quality import COLUMNS, CONFOUNDS
from repflow.preprocess.quality import (
    JERK_MM,
    RunQuality,
    Signal,
    framewise_displacement,
    measure_signal,
)


def measure_run(
    path: object, data: AnyArray, affine: AnyArray, brain: AnyArray | None = None
) -> Signal:
    """`measure_signal`, with the run named by `path` if there is nothing to measure."""
    try:
        return measure_signal(data, affine, brain)
    except InputError as error:
        raise InputError(f"{path}: {error} Look at the run, or use exclude.runs.") from None


def confounds(motion: AnyArray, signal: Signal) -> pd.DataFrame:
    """A row for each volume: `CONFOUNDS`, and a column for each jerk of the head.

    `motion` is (time, 6): translations in mm, then rotations in radians.
    """
    jumps, change = framewise_displacement(motion), np.diff(motion, axis=0, prepend=np.nan)
    outliers = np.flatnonzero(jumps > JERK_MM)
    meaning = f"1 in one volume whose framewise displacement is above {JERK_MM} mm"
    columns = CONFOUNDS | {f"motion_outlier{number:02}": meaning for number in range(len(outliers))}
    marks = np.arange(len(jumps))[:, None] == outliers
    measures = (jumps, signal.dvars, signal.global_signal)
    values = np.column_stack([motion + 0.0, *measures, change, motion**2, change**2, marks])
    return frame((dict(zip(columns, row, strict=True)) for row in values.tolist()), columns)


def quality_table(runs: Mapping[str, RunQuality], subject: str, task: str) -> pd.DataFrame:
    """A row of measures and flags for each of a subject's runs of a task, given by name."""
    return frame(({"subject": subject, "task": task} | row for row in flagged_rows(runs)), COLUMNS)


def flagged_rows(runs: Mapping[str, RunQuality]) -> list[dict[str, Any]]:
    """Each run's measures and flags; a flag also goes to the top of the report."""
    rows: list[dict[str, Any]] = [{"run": stem, **run.summary()} for stem, run in runs.items()]
    usual_tsnr = np.median([row["tsnr"] for row in rows])
    for row, run in zip(rows, runs.values(), strict=True):
        row["flags"] = "; ".join(run.flags(usual_tsnr))
        if row["flags"]:
            warn(
                f"{row['run']} is flagged for {row['flags']}. Look at the subject's quality "
                "section; exclude.runs leaves a run out."
            )
    return rows
