"""The section on whether distances depend on the first finger."""

from pathlib import Path

import pandas as pd

from repflow.io.frames import read_frame
from repflow.report.marks import draw_bars, draw_stars, marked_p, region_panels
from repflow.report.patterns_sets import BARS, strongest
from repflow.report.section import Section

YOKOI = (
    "Yokoi A, Arbuckle SA, Diedrichsen J (2018). The role of human primary motor cortex in the "
    "production of skilled finger sequences. Journal of Neuroscience 38, 1430-1442."
)
_TITLES = {"finger_to_sequence": "Finger to sequence", "between_sequences": "Between sequences"}
_MEANINGS = {
    "finger_to_sequence": "a finger is closer to the sequences that start with it than to others",
    "between_sequences": "sequences that start with the same finger are closer than other pairs",
}


def draw_first_finger(path: Path, table: Path, tests: Path, ratio: Path, findings: Path) -> None:
    """Save the section from the tables of the analysis."""
    section = Section(path, "First-finger effect")
    _add_contrasts(section, table, tests, *(read_frame(each) for each in (table, tests, findings)))
    section.table(
        (
            {"ROI": roi, "Single fingers": own.single_finger.mean()}
            | {"Sequences": own.multi_finger.mean(), "Ratio, %": 100 * own.ratio.mean()}
            | {"Its SD": 100 * own.ratio.std()}
            for roi, own in read_frame(ratio).groupby("roi", sort=False)
        ),
        "Mean distances between single fingers and between multi-finger sequences, and the "
        "subjects' ratios of the two. A ratio means little where single fingers hardly differ.",
        ratio,
    )
    section.save()


def _add_contrasts(
    section: Section,
    table: Path,
    tests_table: Path,
    values: pd.DataFrame,
    tests: pd.DataFrame,
    findings: pd.DataFrame,
) -> None:
    if values.empty:
        section.note("No ROI has the pairs of conditions that the contrasts need.")
        return
    section.answers(findings)
    effects = {
        name: {str(roi): own.to_numpy() for roi, own in rows.groupby("roi", sort=False).difference}
        for name in _TITLES
        if len(rows := values[values.contrast == name])
    }
    scores = {roi: float(own.mean()) for roi, own in list(effects.values())[-1].items()}
    regions = strongest(scores, section, "first-finger effect")
    figure, all_axes = region_panels(len(effects), len(regions))
    for axes, name in zip(all_axes, effects, strict=True):
        draw_bars(axes, regions, {name: effects[name]})
        draw_stars(axes, marked_p(findings, regions, claim=name))
        axes.set(title=_TITLES[name], ylabel="Distance: different − same\nfirst finger")
    meanings = " ".join(f"{_TITLES[name]} is positive where {_MEANINGS[name]}." for name in effects)
    caption = (
        f"Differences of mean crossnobis distances. {meanings} {BARS} Stars mark the findings that "
        "hold (* p < 0.05, ** p < 0.01, *** p < 0.001; one-sided, corrected over ROIs)."
    )
    section.figure("contrasts", figure, caption, table)
    is_group = values.subject.nunique() > 1
    section.table(
        (
            {"ROI": row["roi"], "Contrast": _TITLES[row["contrast"]], "Difference": row["estimate"]}
            | {"t": row["statistic"], "df": row["df"], "p, uncorrected": row["p"]}
            for row in tests.to_dict("records")
            if is_group
        ),
        "One-sided paired t tests of the first-finger contrasts.",
        tests_table,
    )
    tested_by = (
        "paired t tests over subjects"
        if is_group
        else "t tests, with the error of a jackknife over runs and of sampling the voxels,"
    )
    section.methods(
        f"To assess the first-finger effect, one-sided {tested_by} asked whether "
        + ", and whether ".join(_MEANINGS[name] for name in effects)
        + " (Yokoi et al., 2018). Holm's method corrected for the number of ROIs.",
        [YOKOI],
    )
