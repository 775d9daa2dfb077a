"""The tables of encoding models, for ROIs and for tessels, and of the tests on them."""

from collections.abc import Callable, Mapping
from pathlib import Path

from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.patterns import read_patterns
from repflow.io.tables import write_table
from repflow.stats import TEST_COLUMNS
from repflow.tuning import Design, EncodingFit, fit_group
from repflow.tuning.encoding import Prior
from repflow.tuning.group import Scores

#: By subject and region; None where nothing could be fitted.
Fits = dict[tuple[str, str], EncodingFit | None]

KEYS = {**SUBJECT_COLUMN, "roi": "The region of interest, or the tessel"}
ENCODING_COLUMNS = KEYS | {
    "model": "The model; `null` and `ceiling` are always there",
    "r": "The correlation of the predicted with the left-out patterns, averaged over runs",
    "r_norm": "r from the null model (0) to the ceiling (1); n/a unless the ceiling is the better",
    "prior": "Whose second moments made the prior: the whole `group`, or the `others`",
    "signal": "The scale of the prior: its geometric mean over the left-out runs",
    "noise": "The noise variance, likewise",
}


def fit_files(
    files: Mapping[str, Path], design: Design, prior: Prior, progress: Callable[[int, int], None]
) -> Fits:
    """Fit every region in each subject's file of patterns."""
    fits, done = {}, set()
    for subject, roi, fit in fit_group(files, lambda s: read_patterns(files[s]), design, prior):
        fits[subject, roi] = fit
        done.add(subject)
        progress(len(done), len(files))
    return fits


def write_encoding(path: Path, fits: Fits, design: Design, prior: Prior) -> Scores:
    """Write the table, and return its normalised fits."""
    rows = []
    for (subject, roi), fit in fits.items():
        numbers = {name: getattr(fit, name, {}) for name in ("r", "r_norm", "signal", "noise")}
        rows += [
            {"subject": subject, "roi": roi, "model": model, "prior": prior}
            | {name: by_model.get(model, float("nan")) for name, by_model in numbers.items()}
            for model in design.models
        ]
    write_table(path, rows, ENCODING_COLUMNS)
    return Scores.of((row["subject"], row["roi"], row["model"], row["r_norm"]) for row in rows)


def contrast_columns(level: str, meaning: str) -> dict[str, str]:
    """The columns of `tuning.group.rows_of`, whose levels are called `level`."""
    return {
        "effect": f"What is tested: the mean against 0, or a difference by roi, by {level} or both",
        "roi": "The ROI; n/a is all of them",
        "other_roi": "The ROI that is subtracted from it",
        level: meaning,
        f"other_{level}": f"The {level} that is subtracted from it",
    } | TEST_COLUMNS
