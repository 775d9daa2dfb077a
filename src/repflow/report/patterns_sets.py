"""What the sections on sets of conditions share: which regions to show, and their bars."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repflow.errors import listed
from repflow.patterns.group import Grouped
from repflow.patterns.sets import ALL
from repflow.report.marks import ByRegion, draw_bars, draw_stars, region_panels, short
from repflow.report.section import Section
from repflow.report.style import COLOURS
from repflow.stats import Result, mean_of_known

ALPHA = 0.05
BARS = "Bars are means with standard errors, and points are subjects."
STARS = "* p < 0.05, ** p < 0.01, *** p < 0.001; one-sided t tests, uncorrected"
MOST_REGIONS = 24


def strongest(scores: Mapping[str, float], section: Section, measure: str) -> list[str]:
    """The regions that figures have room for, in their own order, with a note if some are cut."""
    best = sorted(scores, key=lambda roi: -np.nan_to_num(scores[roi], nan=-np.inf))[:MOST_REGIONS]
    if len(best) < len(scores):
        section.note(
            f"The figures show the {len(best)} of {len(scores)} ROIs with the largest {measure}. "
            "The tables have them all."
        )
    return [roi for roi in scores if roi in best]


def among(name: str) -> str:
    """A set, in the middle of a sentence."""
    return "all conditions" if name == ALL else f"the '{name}' conditions"


class SetsSection(Section):
    """A section about each set of conditions in each region."""

    def __init__(
        self, path: Path, title: str, grouped: Grouped, by_length: bool, rank_by: str
    ) -> None:
        super().__init__(path, title)
        self.grouped, self.by_length = grouped, by_length
        scores = {roi: float(mean_of_known(v[rank_by])) for roi, v in grouped[ALL].items()}
        #: The sets that get a finding: the user's own, if there are any.
        self.headlined = [
            name for name in self.sets_with(rank_by) if name != ALL and not by_length
        ] or [ALL]
        self.regions = strongest(scores, self, "mean distance")

    def set_title(self, name: str) -> str:
        if name == ALL:
            return "All conditions"
        return f"{name} element{'s' * (name != '1')}" if self.by_length else name

    def column(self, name: str, column: str) -> ByRegion:
        return {roi: values[column] for roi, values in self.grouped[name].items()}

    def sets_with(self, column: str) -> list[str]:
        """The sets that have any value of a column."""
        return [
            name
            for name in self.grouped
            if any(np.isfinite(values).any() for values in self.column(name, column).values())
        ]

    def bars(
        self,
        columns: Mapping[str, str],
        label: str,
        tests: Mapping[str, Mapping[str, Result]] | None = None,
        colours: Sequence[str] = COLOURS,
    ) -> tuple[Figure, dict[str, Axes]]:
        """A panel for each set, with a bar for each region and each of the named columns."""
        names = self.sets_with(next(iter(columns.values())))
        figure, all_axes = region_panels(
            len(names), len(self.regions) * (1 + 0.4 * (len(columns) - 1))
        )
        for axes, name in zip(all_axes, names, strict=True):
            series = {legend: self.column(name, column) for legend, column in columns.items()}
            draw_bars(axes, self.regions, series, colours)
            axes.set(title=short(self.set_title(name)), ylabel=label)
            if tests and name in tests:
                draw_stars(
                    axes, [tests[name][r].p if r in tests[name] else np.nan for r in self.regions]
                )
        return figure, dict(zip(names, all_axes, strict=True))


def significant_regions(results: Mapping[str, Result]) -> str:
    """Where a test passes and where it does not, with the statistic of the clearest region."""
    tested = {roi: result for roi, result in results.items() if np.isfinite(result.p)}
    if len(tested) == 1:
        tested = {roi: replace(result, p_bonferroni=np.nan) for roi, result in tested.items()}
    best = min(tested, key=lambda roi: tested[roi].p)
    passed = [roi for roi, result in tested.items() if result.p < ALPHA]
    if not passed:
        return f"in no ROI significantly (closest in {best}: {tested[best]})"
    failed = [roi for roi in tested if roi not in passed]
    clearest = f"p < {ALPHA} uncorrected; clearest in {best}: " if len(passed) > 1 else ""
    others = f", but not significantly in {listed(failed)}" if failed else ""
    fragile = [roi for roi in passed if tested[roi].p_bonferroni >= ALPHA]
    lost = f"; after Bonferroni's correction, not in {listed(fragile)}" if fragile else ""
    return f"in {listed(passed)} ({clearest}{tested[best]}){others}{lost}"


def was_tested(results: Mapping[str, Result]) -> bool:
    return any(np.isfinite(result.p) for result in results.values())
