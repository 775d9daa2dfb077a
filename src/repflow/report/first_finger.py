"""The section on whether distances depend on the first finger."""

from collections.abc import Mapping
from pathlib import Path

from repflow.errors import listed
from repflow.pcm.sequences import Contrast
from repflow.report.marks import draw_bars, draw_stars, region_panels
from repflow.report.patterns_sets import (
    ALPHA,
    BARS,
    STARS,
    significant_regions,
    strongest,
    was_tested,
)
from repflow.report.section import Section
from repflow.stats import Result, mean_of_known

YOKOI = (
    "Yokoi A, Arbuckle SA, Diedrichsen J (2018). The role of human primary motor cortex in the "
    "production of skilled finger sequences. Journal of Neuroscience 38, 1430-1442."
)
_TITLES = {"finger_to_sequence": "Finger to sequence", "between_sequences": "Between sequences"}
_CLAIMS = {
    "finger_to_sequence": "a finger is closer to the sequences that start with it than to others",
    "between_sequences": "sequences that start with the same finger are closer than other pairs",
}


def first_finger_section(
    path: Path,
    contrasts: Mapping[str, Mapping[str, Contrast]],
    tests: Mapping[str, Mapping[str, Result]],
    table: Path,
    tests_table: Path,
) -> None:
    """Save the section. Contrasts and their tests are by name, then by ROI."""
    section = Section(path, "First-finger effect")
    if not contrasts:
        section.note("No ROI has the pairs of conditions that the contrasts need.")
        section.save()
        return
    effects = {
        name: {roi: contrast.different - contrast.same for roi, contrast in regions.items()}
        for name, regions in contrasts.items()
    }
    scores = {roi: float(mean_of_known(v)) for roi, v in list(effects.values())[-1].items()}
    regions = strongest(scores, section, "first-finger effect")
    figure, all_axes = region_panels(len(effects), len(regions))
    for axes, name in zip(all_axes, effects, strict=True):
        draw_bars(axes, regions, {name: effects[name]})
        draw_stars(axes, [tests[name][roi].p for roi in regions])
        axes.set(title=_TITLES[name], ylabel="Distance: different − same\nfirst finger")
    meanings = " ".join(f"{_TITLES[name]} is positive where {_CLAIMS[name]}." for name in effects)
    caption = f"Differences of mean crossnobis distances. {meanings} {BARS} {STARS}."
    section.figure("contrasts", figure, caption, table)
    _findings(section, tests)
    section.table(
        (
            {"ROI": roi, "Contrast": _TITLES[name], "Difference": r.estimate, "Test": str(r)}
            for name, results in tests.items()
            for roi, r in results.items()
        ),
        "Paired tests of the first-finger contrasts.",
        tests_table,
    )
    section.methods(
        "To assess the first-finger effect, one-sided paired t tests asked whether "
        + ", and whether ".join(_CLAIMS[name] for name in tests)
        + " (Yokoi et al., 2018).",
        [YOKOI],
    )
    section.save()


def _findings(section: Section, tests: Mapping[str, Mapping[str, Result]]) -> None:
    tested = {name: results for name, results in tests.items() if was_tested(results)}
    if not tested:
        section.note("The tests of the first-finger contrasts need a group of subjects.")
    for name, results in tested.items():
        section.finding(f"{_CLAIMS[name].capitalize()} {significant_regions(results)}.")
    if len(tested) == 2:
        first, second = tested.values()
        both = [roi for roi in first if first[roi].p < ALPHA and second[roi].p < ALPHA]
        where = listed(both) if both else "no ROI"
        section.finding(f"A first-finger effect, with both contrasts significant, is in {where}.")
