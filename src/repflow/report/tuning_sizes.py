"""The section on whether activity and distance change with the number of elements."""

from pathlib import Path

from repflow.report.section import Section
from repflow.stats import mean_of_known
from repflow.tuning.group import Contrast, Scores, Tests

MEASURES = {"activity": "Activity", "distance": "The mean distance"}


def add_size_effects(
    section: Section, measure: str, scores: Scores, tests: Tests, data: Path
) -> None:
    """A table of the paper's ANOVAs. The levels of `scores` are the numbers of elements."""
    if not tests:
        return
    results = {roi: tests[Contrast("level", roi)] for roi in scores.rois}
    regions, interaction = tests.get(Contrast("roi_main")), tests.get(Contrast("roi x level"))
    section.table(
        (
            {"ROI": roi}
            | dict(zip(scores.levels, means, strict=True))
            | {"Effect of the number": str(results[roi])}
            for roi, means in zip(scores.rois, mean_of_known(scores.values), strict=True)
        ),
        f"{MEASURES[measure]} by number of elements, with the paper's repeated-measures ANOVA in "
        "each ROI, which assumes sphericity."
        + (f" ROI: {regions}." if regions else "")
        + (f" ROI x number: {interaction}." if interaction else ""),
        data,
    )
