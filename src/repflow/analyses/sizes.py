"""Whether activity and distance change with the number of elements in a condition."""

from dataclasses import dataclass

import pandas as pd

from repflow._arguments import instance
from repflow.analyses._tables import frame
from repflow.analyses._tuning import asked
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import Question, decide
from repflow.errors import InputError, listed
from repflow.io.tuning import contrast_columns, size_scores_in
from repflow.stats import repeated_measures_anova
from repflow.tuning.group import Scores, between_all_levels, regions_main_effect, rows_of

_MEASURES = {"activity": "activity", "distance": "the mean distance"}
_COLUMNS = {"measure": "activity or distance"} | {
    name: text
    for name, text in contrast_columns("size", "").items()
    if name not in ("other_roi", "size", "other_size")
}


@dataclass(frozen=True)
class SizeTables:
    """The paper's ANOVAs, as in `size_tests.tsv`, and the findings."""

    tests: pd.DataFrame
    findings: pd.DataFrame


def analyse_sizes(
    distances: pd.DataFrame, task: str | None = None, circumstances: Circumstances | None = None
) -> SizeTables:
    """Test whether each ROI's activity and mean distance depend on the number of elements.

    Parameters
    ----------
    distances : DataFrame
        The table `distances`, made with ``sets: by_length``. Its columns `subject`, `roi`, `set`,
        `activity` and `distance` are used.
    task : str, optional
        For the findings' column of that name.
    circumstances : Circumstances, optional
        What gives the findings their caveats.

    Returns
    -------
    SizeTables
    """
    needed = ("subject", "roi", "set", *_MEASURES)
    if absent := [c for c in needed if c not in instance("distances", distances, pd.DataFrame)]:
        raise InputError(f"`distances` lacks the columns {listed(absent)}.")
    rows, main_effects, questions = [], [], []
    for measure in _MEASURES:
        scores = size_scores_in(distances, measure)
        if len(scores.levels) > 1:
            named = {"measure": measure}
            rows += [named | row for row in rows_of(between_all_levels(scores), "size")]
            main_effects += [named | row for row in rows_of(regions_main_effect(scores), "size")]
            questions += [_question(measure, scores, roi, circumstances) for roi in scores.rois]
    return SizeTables(frame(rows + main_effects, _COLUMNS), decide(questions, task))


def _question(
    measure: str, scores: Scores, roi: str, circumstances: Circumstances | None
) -> Question:
    # Sets of different sizes have different numbers of pairs, and so unequal variances.
    own = scores.select([roi]).known()
    result = repeated_measures_anova(own.values[:, 0], ["size"], sphericity=False)["size"]
    what, number = _MEASURES[measure], f"the number of elements ({listed(own.levels)})"
    return asked(
        result,
        circumstances,
        analysis="sizes",
        claim=f"{measure}_by_size",
        roi=roi,
        yes=f"In {roi}, {what} depends on {number}",
        no=f"In {roi}, {what} is not shown to depend on {number}",
        asks=f"{what} in {roi} depends on {number}",
    )
