"""Released functions of preprocessing that both compute and read, write or draw."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from repflow.analyses.quality import confounds, measure_run
from repflow.arrays import AnyArray
from repflow.io.frames import write_frame
from repflow.io.quality import read_ready_run
from repflow.io.tables import Table
from repflow.preprocess.quality import RunQuality, Signal


def write_confounds(path: Path, motion: AnyArray, signal: Signal) -> None:
    """Write a row for each kept volume: `CONFOUNDS`, and a column for each jerk of the head."""
    write_frame(path, confounds(motion, signal))


def measure_ready_run(ready: dict[str, Any]) -> RunQuality:
    """The quality of a run that was preprocessed elsewhere, with its motion if that is known."""
    image, brain, motion = read_ready_run(ready)
    signal = measure_run(ready["bold"], image.data, image.affine, brain)
    return RunQuality(signal, image.affine, motion)


def overview_section(
    path: Path, tables: Mapping[str, Table], data: Path, source: str, steps: Mapping[str, Any]
) -> Any:
    """`tables` has each subject's runs. `steps` counts the runs that had each correction."""
    from repflow.report.quality_group import preprocessing_section

    runs = [
        pd.DataFrame(
            {
                name: table.numbers(name, allow_missing=True)
                for name in ("mean_fd", "max_fd", "tsnr")
            }
            | {"subject": subject, "flags": table.text("flags")}
        )
        for subject, table in tables.items()
    ]
    return preprocessing_section(path, pd.concat(runs), data, source, steps)
