"""The tables of encoding models and selectivity, and of the tests on them."""

from collections.abc import Iterable
from dataclasses import fields

import numpy as np
import pandas as pd

from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.patterns import SavedPatterns, read_patterns
from repflow.ordering import natural_order
from repflow.patterns import Patterns
from repflow.patterns.sets import ALL
from repflow.stats import TEST_COLUMNS, Result
from repflow.tuning import Selectivity
from repflow.tuning.group import Contrast, Scores, Tests

KEYS = {**SUBJECT_COLUMN, "roi": "The region of interest, or the tessel"}
ENCODING_COLUMNS = KEYS | {
    "model": "The model; `null` and `ceiling` are always there",
    "r": "The correlation of the predicted with the left-out patterns, averaged over runs",
    "r_norm": "r from the null model (0) to the ceiling (1); n/a unless the ceiling is the better",
    "prior": "Whose second moments made the prior: the whole `group`, or the `others`",
    "signal": "The scale of the prior: its geometric mean over the left-out runs",
    "noise": "The noise variance, likewise",
}


class ScaledPatterns(SavedPatterns):
    """Each voxel's betas over its noise standard deviation, which mixes no voxels."""

    def __getitem__(self, subject: str) -> dict[str, Patterns]:
        return read_patterns(self.paths[subject], "univariate")


def contrast_columns(level: str, meaning: str) -> dict[str, str]:
    """The columns of `tuning.group.rows_of`, whose levels are called `level`."""
    return {
        "effect": f"What is tested: the mean against 0, or a difference by roi, by {level} or both",
        "roi": "The ROI; n/a is all of them",
        "other_roi": "The ROI that is subtracted from it",
        level: meaning,
        f"other_{level}": f"The {level} that is subtracted from it",
    } | TEST_COLUMNS


def scores_in(table: pd.DataFrame, level: str, value: str) -> Scores:
    """A table's column `value` by subject, ROI and its column `level`."""
    columns = (table[name].tolist() for name in ("subject", "roi", level, value))
    return Scores.of(zip(*columns, strict=True))


def wide_scores_in(table: pd.DataFrame, levels: Iterable[str]) -> Scores:
    """From a table with a column for each level."""
    keys = list(zip(table.subject, table.roi, strict=True))
    return Scores.of(
        (*key, level, value)
        for level in levels
        for key, value in zip(keys, table[level], strict=True)
    )


def size_scores_in(distances: pd.DataFrame, measure: str) -> Scores:
    """From the table of distances, whose sets are numbers of elements."""
    sized = distances[distances["set"] != ALL].astype({"set": str})
    order = sorted(range(len(sized)), key=lambda row: natural_order(sized["set"].iloc[row]))
    return scores_in(sized.iloc[order], "set", measure).known()


def tests_in(table: pd.DataFrame, level: str) -> Tests:
    """The tests in a table with `contrast_columns`."""
    tests = {}
    for row in table.to_dict("records"):
        names = (row.get(key.replace("level", level)) for key in Contrast._fields[1:])
        effect = row["effect"].replace(level, "level")
        contrast = Contrast(effect, *(None if pd.isna(name) else name for name in names))
        tests[contrast] = Result(**{column: row[column] for column in TEST_COLUMNS})
    return tests


def selectivity_in(table: pd.DataFrame, curves: pd.DataFrame) -> dict[tuple[str, str], Selectivity]:
    """By subject and ROI, from the tables of selectivity and of tuning curves."""
    size, numbers = curves.condition.nunique(), [f.name for f in fields(Selectivity)]
    preferring, responses = (
        np.reshape(curves[column].to_numpy(), (len(table), size, size))
        for column in ("voxels", "response")
    )
    return {
        (row["subject"], row["roi"]): Selectivity(
            preferring=counts[:, 0], curves=own, **{n: row[n] for n in numbers if n in row}
        )
        for row, counts, own in zip(table.to_dict("records"), preferring, responses, strict=True)
    }
