"""The section that compares two tasks, such as active and passive movement."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from repflow.patterns.group import Grouped, Tests
from repflow.patterns.sets import ALL
from repflow.report.marks import IN_LEGEND, legend_above, round_ticks, short
from repflow.report.patterns_figures import DISTANCE_LABEL
from repflow.report.patterns_sets import BARS, CORRECTED_STARS, SetsSection
from repflow.report.style import COLOURS, GREY, panels
from repflow.settings.patterns import CompareTasks
from repflow.stats import Result, mean_of_known


class TasksSection(SetsSection):
    def __init__(
        self,
        path: Path,
        grouped: Grouped,
        by_length: bool,
        tasks: CompareTasks,
        findings: pd.DataFrame | None = None,
    ) -> None:
        title = f"Task {tasks.other} against task {tasks.reference}"
        super().__init__(path, title, grouped, by_length, "distance_reference", findings)
        self.reference, self.other = tasks.reference, tasks.other
        self.compared = [name for name in grouped if name != ALL] or [ALL]

    def add_distances(self, tests: Tests, table: Path, tests_table: Path) -> None:
        columns = {self.reference: "distance_reference", self.other: "distance_other"}
        figure, axes = self.bars(
            columns, DISTANCE_LABEL, colours=COLOURS[1::-1], claim="distances_change"
        )
        legend_above(figure, axes[ALL])
        caption = f"The mean distance in each task. {BARS} The tasks differ: {CORRECTED_STARS}."
        self.figure("means", figure, caption, table)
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
                for name, results in tests.get("slope_difference", {}).items()
                for roi, result in results.items()
            ),
            "The contrast of slopes of Yokoi et al. (2018), uncorrected. Noise flattens the slope "
            "of a weaker set, so the findings do not rest on it.",
            tests_table,
        )
        contrast = (
            " Whether a set A keeps a larger share of its distances than a set B was tested by a "
            "one-sided t test of other(A) x reference(B) - other(B) x reference(A)."
        )
        self.methods(
            f"Subjects' mean distances in task {self.other} were regressed on those in task "
            f"{self.reference} without an intercept, and compared with them by paired t tests."
            + contrast
            * bool(tests.get("slope_difference"))
        )

    def add_correlations(self, tests: Mapping[str, Mapping[str, Result]], table: Path) -> None:
        if not self.sets_with("correlation"):
            return
        label = "Correlation between tasks"
        figure, _ = self.bars({"": "correlation"}, label, tests, claim="patterns_match")
        self.figure(
            "correlations",
            figure,
            "The correlation of a condition's patterns in the two tasks, after removing the set's "
            f"mean pattern. Noise lowers it. {BARS} The patterns match: {CORRECTED_STARS}.",
            table,
        )
        self.methods(
            "Each condition's mean patterns in the two tasks were correlated over voxels, after "
            "removing each task's mean pattern of the set; Fisher's z of the mean correlation was "
            "tested against zero by a one-sided t test. Each claim about the tasks was corrected "
            "over ROIs and sets by Holm's method."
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
