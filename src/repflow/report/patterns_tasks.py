"""The section that compares two tasks, such as active and passive movement."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from repflow.errors import listed
from repflow.patterns.group import Grouped, Tests
from repflow.patterns.sets import ALL
from repflow.report.marks import IN_LEGEND, legend_above, round_ticks, short
from repflow.report.patterns_figures import DISTANCE_LABEL
from repflow.report.patterns_sets import (
    ALPHA,
    BARS,
    STARS,
    SetsSection,
    among,
    significant_regions,
    was_tested,
)
from repflow.report.style import COLOURS, GREY, panels
from repflow.settings.patterns import CompareTasks
from repflow.stats import Result, mean_of_known


class TasksSection(SetsSection):
    def __init__(self, path: Path, grouped: Grouped, by_length: bool, tasks: CompareTasks) -> None:
        title = f"Task {tasks.other} against task {tasks.reference}"
        super().__init__(path, title, grouped, by_length, "distance_reference")
        self.reference, self.other = tasks.reference, tasks.other
        self.compared = [name for name in grouped if name != ALL] or [ALL]

    def add_distances(self, tests: Tests, table: Path, tests_table: Path) -> None:
        self._add_findings(tests)
        columns = {self.reference: "distance_reference", self.other: "distance_other"}
        figure, axes = self.bars(columns, DISTANCE_LABEL, colours=COLOURS[1::-1])
        legend_above(figure, axes[ALL])
        self.figure("means", figure, f"The mean distance in each task. {BARS}", table)
        self.figure(
            "slopes",
            self._slopes_figure(tests["slope"]),
            "Each subject's mean distance in one task against the other, with the regression "
            "through the origin. On the dashed line the tasks are equal.",
            table,
        )
        self.table(
            (
                self._summary(name, roi, slope)
                for name, slopes in tests["slope"].items()
                for roi, slope in slopes.items()
            ),
            f"Distances in {self.other} as a share of those in {self.reference}: the ratio of the "
            "group means, and the slope over subjects. Neither means much where the distance in "
            f"{self.reference} is near zero.",
            tests_table,
        )
        self.table(
            (
                {"ROI": roi, "Sets": name, "Difference": result.estimate, "Test": str(result)}
                for name, results in tests["slope_difference"].items()
                for roi, result in results.items()
            ),
            "Is the slope greater in the first set than in the second?",
            tests_table,
        )
        contrast = ", and the slopes of sets were compared by a one-sided t contrast"
        self.methods(
            f"Subjects' mean distances in task {self.other} were regressed on those in task "
            f"{self.reference} without an intercept{contrast * bool(tests['slope_difference'])}."
        )

    def add_correlations(self, tests: Mapping[str, Mapping[str, Result]], table: Path) -> None:
        if not self.sets_with("correlation"):
            return
        for name in self.headlined:
            if was_tested(tests.get(name, {})):
                self.finding(
                    f"For {among(name)}, a condition's patterns in {self.reference} and "
                    f"{self.other} match {significant_regions(tests[name])}."
                )
        figure, _ = self.bars({"": "correlation"}, "Correlation between tasks", tests)
        self.figure(
            "correlations",
            figure,
            "The correlation of a condition's patterns in the two tasks, after removing the set's "
            f"mean pattern. Noise lowers it. {BARS} A difference from zero: {STARS}.",
            table,
        )
        self.methods(
            "Each condition's mean patterns in the two tasks were correlated over voxels, after "
            "removing each task's mean pattern of the set; Fisher's z of the mean correlation was "
            "tested against zero."
        )

    def _add_findings(self, tests: Tests) -> None:
        for name in self.headlined:
            # A share of a distance that may be zero says nothing.
            shares = [
                f"{slope.estimate:.0%} ± {slope.standard_error:.0%} in {roi}"
                for roi, slope in tests["slope"][name].items()
                if tests["distance_reference"][name][roi].p < ALPHA
            ]
            if shares:
                self.finding(
                    f"Among {among(name)}, distances in {self.other} as a share of "
                    f"those in {self.reference} (slope ± SE) are {listed(shares)}."
                )
        for name, results in tests["slope_difference"].items():
            if was_tested(results) and not self.by_length:
                self.finding(
                    f"The contrast of the sets' shares ({name}) is above zero "
                    f"{significant_regions(results)}."
                )

    def _summary(self, name: str, roi: str, slope: Result) -> dict[str, object]:
        means = {column: float(mean_of_known(v)) for column, v in self.grouped[name][roi].items()}
        reference, other = means["distance_reference"], means["distance_other"]
        return {
            "ROI": roi,
            "Set": self.set_title(name),
            f"Distance, {self.reference}": reference,
            f"Distance, {self.other}": other,
            "Ratio": other / reference if reference > 0 else None,
            "Slope": slope.estimate,
            "SE": slope.standard_error,
            "Correlation": means["correlation"],
        }

    def _slopes_figure(self, slopes: Mapping[str, Mapping[str, Result]]) -> Figure:
        figure, all_axes = panels(len(self.regions), 4, 2.1, 2.25)
        for axes, roi in zip(all_axes, self.regions, strict=True):
            for index, name in enumerate(self.compared):
                colour, values = COLOURS[(index + 2) % len(COLOURS)], self.grouped[name].get(roi)
                axes.plot(
                    [],
                    [],
                    "o-",
                    color=colour,
                    markersize=3,
                    label=short(self.set_title(name)),
                    gid=IN_LEGEND,
                )
                if values:
                    across = values["distance_reference"]
                    axes.plot(across, values["distance_other"], "o", color=colour, markersize=3)
                    ends = np.array([min(across.min(), 0), max(across.max(), 0)])
                    axes.plot(ends, slopes[name][roi].estimate * ends, color=colour)
            limits = (*axes.get_xlim(), *axes.get_ylim())
            square = (min(limits), max(limits))
            axes.plot(square, square, "--", color=GREY, linewidth=0.6, zorder=0)
            axes.set(xlim=square, ylim=square, aspect="equal", title=short(roi))
            for axis, task in ((axes.xaxis, self.reference), (axes.yaxis, self.other)):
                axis.set_label_text(f"Distance, {short(task)}")
                axis.set_major_locator(round_ticks(4))
        legend_above(figure, all_axes[0])
        return figure
