"""Released functions of encoding models that both fit and touch files."""

from collections.abc import Callable, Mapping
from pathlib import Path

from repflow.analyses.encoding import Fits, fit_all, fits_table
from repflow.io.frames import write_frame
from repflow.io.patterns import SavedPatterns
from repflow.io.tuning import scores_in
from repflow.tuning import Design
from repflow.tuning.encoding import Prior
from repflow.tuning.group import Scores


def fit_files(
    files: Mapping[str, Path], design: Design, prior: Prior, progress: Callable[[int, int], None]
) -> Fits:
    """Fit every region in each subject's file of patterns."""
    return fit_all(SavedPatterns(files, files.values()), design, prior, progress)


def write_encoding(path: Path, fits: Fits, design: Design, prior: Prior) -> Scores:
    """Write the table, and return its normalised fits."""
    table = fits_table(fits, design, prior)
    write_frame(path, table)
    return scores_in(table, "model", "r_norm")
