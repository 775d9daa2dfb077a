"""Released functions of the first level that both compute and touch files."""

from pathlib import Path
from typing import Any

from repflow.analyses.first_level import diagnostics, summary_row
from repflow.glm import FirstLevel
from repflow.io.first_level import read_counts
from repflow.io.frames import read_frame, write_frame


def write_diagnostics(
    design: Path, regressors: Path, autocorrelation: Path, fit: FirstLevel
) -> None:
    """The design matrices, their collinearity and the residuals' autocorrelation, as tables."""
    paths = design, regressors, autocorrelation
    for path, table in zip(paths, diagnostics(fit).values(), strict=True):
        write_frame(path, table)


def read_summary(noise: Path, regressors: Path, autocorrelation: Path) -> dict[str, Any]:
    """One subject's entries of `SUMMARY_COLUMNS`."""
    return summary_row(read_counts(noise), read_frame(regressors), read_frame(autocorrelation))
