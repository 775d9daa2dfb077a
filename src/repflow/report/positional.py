"""The section on the positional audit of the study's own ROIs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from repflow.errors import listed
from repflow.positional.audit import PAIRS
from repflow.positional.verdict import EXPLANATIONS, VERDICTS, Measured, Tests, Verdict, holds
from repflow.report.marks import bar_with_subjects, name_ticks
from repflow.report.section import Section
from repflow.report.style import COLOURS, GREY, panels
from repflow.stats import mean_of_known, one_sample_t

Curves = Mapping[tuple[str, str], Mapping[float, Sequence[float]]]

KALM = "Kalm K, Norris D (2017). Reading positional codes with fMRI. PLoS ONE 12(5):e0176585."
POSITION_COLOUR, ITEM_COLOUR = COLOURS[1], "black"
PAIR_COLOURS = dict(zip(PAIRS, (COLOURS[0], COLOURS[2]), strict=True))
#: A title and an axis label for each measure that is drawn.
PANELS = {
    "position": ("Position", "Decoding accuracy"),
    "position_z": ("Position, z-scored", "Decoding accuracy"),
    "item": ("Item", "Decoding accuracy"),
    "lag_between": ("Lag effect between runs", "Slope (r per position)"),
    "lag_within": ("Lag effect within runs", "Slope (r per position)"),
    "shape": ("Change of shape", "Variance beyond gain"),
}
_NEVER_RULED_OUT = (
    "a process that follows position and changes voxels in different ways, such as elapsed time, "
    "nearing reward or interference between task phases"
)


class AuditSection(Section):
    def __init__(
        self,
        path: Path,
        regions: Mapping[str, Mapping[str, Measured]],
        tests: Mapping[str, Tests],
        alpha: float,
        latency_sd: float,
    ) -> None:
        super().__init__(path, "Positional code or confound")
        self.regions, self.tests, self.alpha, self.latency_sd = regions, tests, alpha, latency_sd

    def add_verdicts(
        self, verdicts: Mapping[str, Verdict], ignored: Sequence[str], table: Path
    ) -> None:
        for roi, verdict in verdicts.items():
            self.finding(self._sentence(roi, verdict))
        self.table(
            (self._answers(roi, verdict) for roi, verdict in verdicts.items()),
            f"What was found in each ROI, at a corrected p below {self.alpha:g}. A lag effect is "
            "no evidence of a code by itself: interference between items gives one too.",
            table,
        )
        self.note(
            f"No analysis can rule out {_NEVER_RULED_OUT}. An explanation that is not ruled out "
            "has not been shown: the study may lack the power."
        )
        if any(np.isnan(measures["item"].value).any() for measures in self.regions.values()):
            self.note(
                "Items were unknown, or did not recur. If some items favour some positions, an "
                "item code passes for a positional one, and that is not ruled out."
            )
        if ignored:
            self.note(
                f"The events {listed(ignored)} are not modelled, and are taken to evoke nothing. "
                "If they do, move them from glm.ignore to glm.nuisance: their response would leak "
                "into the positions next to them."
            )

    def _sentence(self, roi: str, verdict: Verdict) -> str:
        if verdict.kind in ("untested", "none"):
            return f"In {roi}, {VERDICTS[verdict.kind]}."
        tests = self.tests[roi]
        lags = [tests[f"lag_{pairs}", "chance"] for pairs in PAIRS]
        evidence = {
            "lag_only": min(lags, key=lambda result: np.nan_to_num(result.p, nan=1)),
            "uniform": tests["position", "chance"],
            "gain": tests["position_z", "chance"],
            "timing": tests["shape", "chance"],
            "code_possible": tests["shape", "timing"],
        }
        found, but, limit = VERDICTS[verdict.kind].partition(", but")
        opening = f"In {roi}, {found} ({evidence[verdict.kind]}){but}{limit}."
        if verdict.kind == "lag_only":
            cause = "Interference between items" if verdict.ruled_out["timing"] else "Timing"
            return f"{opening} {cause} can do that without a code."
        gone = [text for name, text in EXPLANATIONS.items() if verdict.ruled_out[name]]
        left = [text for text in EXPLANATIONS.values() if text not in gone]
        if not left:
            latencies = f"latencies that vary by more than {self.latency_sd:g} s (SD)"
            left = ["a positional code", latencies, _NEVER_RULED_OUT]
        return f"{opening} Ruled out: {'; '.join(gone)}. Not ruled out: {'; '.join(left)}."

    def _answers(self, roi: str, verdict: Verdict) -> dict[str, object]:
        def found(name: str) -> str | None:
            chance, timing = (self.tests[roi][name, against] for against in ("chance", "timing"))
            if np.isnan(chance.p):
                return None
            if not holds(chance, self.alpha):
                return "no"
            return "yes, beyond timing" if holds(timing, self.alpha) else "yes, as timing could"

        answers = {title: found(name) for name, (title, _) in PANELS.items() if name != "item"}
        return {"ROI": roi, "Verdict": verdict.kind.replace("_", " "), **answers}

    def add_measures(self, table: Path, tests_table: Path) -> None:
        shown = [
            name
            for name in PANELS
            if any(np.isfinite(measures[name].value).any() for measures in self.regions.values())
        ]
        width = max(2.3, 0.3 * len(self.regions) + 0.8)
        figure, axes = panels(len(shown), columns=3 if width < 3 else 2, width=width)
        for panel, name in zip(axes, shown, strict=True):
            self._draw_measure(panel, name)
        self.figure(
            "measures",
            figure,
            "Bars are means with their standard errors, and points are subjects. The dotted line "
            "is chance. The black mark is what this design gives with no positional code, when "
            "responses come earlier or later than modelled; for shape, each position also keeps "
            "its overall amplitude.",
            table,
        )
        self.table(
            (
                {
                    "ROI": roi,
                    "Measure": PANELS[name][0],
                    "Against": against,
                    "Difference": result.estimate,
                    "SE": result.standard_error,
                    "t": result.statistic,
                    "p": result.p,
                    "Bonferroni p": result.p_bonferroni,
                }
                for roi, tests in self.tests.items()
                for (name, against), result in tests.items()
                if name in shown
            ),
            "One-sided tests over subjects, corrected over ROIs.",
            tests_table,
        )

    def _draw_measure(self, axes: Axes, name: str) -> None:
        across = [measures[name] for measures in self.regions.values()]
        for x, measured in enumerate(across):
            bar_with_subjects(axes, x, measured.value, GREY if name == "item" else POSITION_COLOUR)
            if name != "item":
                axes.hlines(mean_of_known(measured.timing), x - 0.45, x + 0.45, "black", lw=1.6)
        chance = float(mean_of_known(np.concatenate([measured.chance for measured in across])))
        axes.axhline(chance, color=GREY, linestyle=":", linewidth=1)
        axes.set(title=PANELS[name][0], ylabel=PANELS[name][1])
        if chance:
            axes.set_ylim(0, 1.03)
        name_ticks(axes, list(self.regions))

    def add_lags(self, observed: Curves, timing: Curves, table: Path) -> None:
        figure, axes = panels(len(self.regions), width=1.8, height=2.1)
        for panel, roi in zip(axes, self.regions, strict=True):
            for pairs, colour in PAIR_COLOURS.items():
                lags = sorted(observed[roi, pairs])
                means = [one_sample_t(observed[roi, pairs][lag]) for lag in lags]
                values, errors = [m.estimate for m in means], [m.standard_error for m in means]
                panel.errorbar(lags, values, errors, color=colour, marker="o", markersize=3)
                expected = [np.mean(timing[roi, pairs][lag]) for lag in lags]
                panel.plot(lags, expected, "--", color=colour, linewidth=0.8)
            panel.set(title=roi, xlabel="Lag", xticks=sorted(observed[roi, "between"]))
        for panel in axes[::4]:
            panel.set_ylabel("Similarity (r)")
        handles = [axes[0].plot([], color=colour)[0] for colour in PAIR_COLOURS.values()]
        labels = [f"{pairs.capitalize()} runs" for pairs in PAIRS]
        figure.legend(handles, labels, loc="outside lower center", ncols=2)
        self.figure(
            "lags",
            figure,
            "Similarity of patterns by the distance between their positions, with standard errors "
            "over subjects. Dashed lines are what timing alone gives. Within a run, the estimates "
            "of neighbouring items share noise.",
            table,
        )

    def add_methods(self, repeats: int) -> None:
        self.methods(
            "Position was decoded from the unwhitened estimates by shrinkage LDA, leaving one run "
            "out, before and after z-scoring each pattern across voxels, and the slope of pattern "
            "correlation over positional lag was taken (Kalm and Norris, 2017). A change of shape "
            "was measured as the variance outside the first eigenvector of the positions' "
            "cross-validated second moment. Each measure was compared with chance and with its "
            f"mean over {repeats} simulations of each subject's design without a positional code, "
            f"in which response latency varied by {self.latency_sd:g} s (SD) between regions and "
            "again between voxels (one-sided t tests, Bonferroni-corrected over ROIs).",
            [KALM],
        )
