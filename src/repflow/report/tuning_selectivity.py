"""The section on voxels' selectivity."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from repflow.errors import listed
from repflow.report.patterns_sets import strongest
from repflow.report.section import Section
from repflow.report.tuning_encoding import ARBUCKLE, MEANS, NO_FINDINGS, answer
from repflow.report.tuning_figures import curves_figure, selectivity_figure
from repflow.settings.tuning import Selectivity as Settings
from repflow.stats import mean_and_error
from repflow.tuning import Selectivity
from repflow.tuning.group import Contrast, Scores, Tests

MEASURES = {"normalised": "Published baselines", "matched": "Matched baselines"}
EJAZ = (
    "Ejaz N, Hamada M, Diedrichsen J (2015). Hand use predicts the structure of representations "
    "in sensorimotor cortex. Nature Neuroscience 18:1034-1040."
)
# Below this share of selected voxels, perfect tuning is normalised to less than 0.9.
_SAFE_SHARE = 0.7
_SELECTION = {
    "index": "Selected voxels",
    "unselected_index": "All voxels",
    "random": "Random tuning, selected",
    "unselected_random": "Random tuning, all",
}
_VOXEL_TESTS = {"differences": "between the conditions", "baseline": "from the baseline"}
_CORRELATIONS = {
    "fingers": "correlated as the fingers' are (Ejaz et al., 2015)",
    "independent": "uncorrelated",
}


class SelectivitySection(Section):
    """`results` are by subject and ROI."""

    def __init__(
        self,
        path: Path,
        results: Mapping[tuple[str, str], Selectivity],
        scores: Scores,
        tests: Tests,
        settings: Settings,
        findings: pd.DataFrame = NO_FINDINGS,
    ) -> None:
        super().__init__(path, "Selectivity")
        self.scores, self.tests, self.settings, self.findings = scores, tests, settings, findings
        self.answers(findings)
        self.results: dict[str, list[Selectivity]] = {}
        for (_, roi), result in results.items():
            self.results.setdefault(roi, []).append(result)
        self.shares = {
            roi: float(np.mean([each.selected / each.voxels for each in own]))
            for roi, own in self.results.items()
        }
        self.shown = strongest(self.shares, self, "share of selected voxels")

    def add_curves(self, conditions: Sequence[str], table: Path) -> None:
        curves = {roi: np.array([each.curves for each in self.results[roi]]) for roi in self.shown}
        if any(self.shares.values()):
            self.figure(
                "curves",
                curves_figure(curves, conditions),
                "Tuning curves of the selected voxels, each scaled from 0 to 1, by the condition "
                f"that it prefers (grey). Noise alone also gives such a peak. {MEANS}",
                table,
            )

    def add_indices(self, table: Path, tests_table: Path) -> None:
        if rois := [roi for roi in self.shown if roi in self.scores.rois]:
            self._describe()
            self._add_figure(rois, table)
        else:
            self.finding("In no ROI is there enough signal to normalise voxels' selectivity.")
        if weak := [roi for roi, share in self.shares.items() if share < _SAFE_SHARE]:
            self.note(
                f"Under {_SAFE_SHARE:.0%} of the voxels were selected in {listed(weak)}. There the "
                "published normalisation falls as the noise grows, so compare ROIs by the matched "
                "one too. That is noisier, but keeps its scale."
            )
        self.table(
            (
                {"ROI": roi, "Voxels selected (%)": 100 * self.shares[roi]}
                | {
                    name.capitalize(): mean_and_error([getattr(each, name) for each in own])[0]
                    for name in ("index", "random", "selective", *MEASURES)
                }
                | {"Normalised above 0": self.tests.get(Contrast("mean", roi, level="normalised"))}
                | {"Selective (finding)": answer(self.findings, roi=roi, claim="voxels_selective")}
                for roi, own in self.results.items()
            ),
            "Means over subjects, the paper's test, and the finding.",
            tests_table,
        )
        self.table(
            (
                {"ROI": roi}
                | {
                    heading: mean_and_error([getattr(each, name) for each in own])[0]
                    for name, heading in _SELECTION.items()
                }
                for roi, own in self.results.items()
            ),
            "The index with and without the selection of voxels. Under random tuning, selection "
            "leaves it as it is.",
            table,
        )
        self.table(
            (
                {"ROI": c.roi, "Against": c.other_roi, "Baselines": MEASURES[c.level], "Test": test}
                for c, test in self.tests.items()
                if c.other_roi and c.level and test.alternative == "greater"
            ),
            "The planned one-sided tests between ROIs. Only those by the matched baselines enter "
            "the findings.",
            tests_table,
        )

    def add_methods(self, conditions: Sequence[str], correlation: str | Path, ready: bool) -> None:
        settings = self.settings
        scale = "as supplied" if ready else "divided by each voxel's residual standard deviation"
        patterns = _CORRELATIONS.get(str(correlation), f"correlated as in {Path(correlation).name}")
        self.methods(
            f"Selectivity among the conditions {listed(conditions)} was measured as in Arbuckle et "
            f"al. (2022), on the estimates {scale}, in voxels whose responses differed "
            f"{_VOXEL_TESTS[settings.voxel_test]} (F test, p < {settings.alpha}). It was "
            f"normalised between the means of {settings.simulations:,} simulations each of random "
            f"tuning, with patterns {patterns}, and of perfect tuning, at the selected voxels' "
            "signal and noise. A second, matched normalisation gave the simulated voxels the "
            "distribution of strengths estimated from all voxels. Conclusions rest on one-sided t "
            "tests over subjects, corrected by Holm's method: of the raw index against its value "
            "under random tuning together with the cross-validated variance against zero, "
            "and of the matched one between ROIs.",
            [ARBUCKLE, *[EJAZ] * (correlation == "fingers")],
        )

    def _describe(self) -> None:
        for measure in self.scores.levels:
            means = zip(
                self.scores.rois, mean_and_error(self.scores.level(measure))[0], strict=True
            )
            self.note(
                f"From random (0) to perfect tuning (1) by the {MEASURES[measure].lower()}, mean "
                f"selectivity is {listed(f'{mean:.2f} in {roi}' for roi, mean in means)}."
            )

    def _add_figure(self, rois: list[str], table: Path) -> None:
        held = self.findings[(self.findings.claim == "more_selective") & (self.findings.holds == 1)]
        pairs = [pair for pair in zip(held.roi, held.rival, strict=True) if set(pair) <= set(rois)]
        differing = {"normalised": [], "matched": pairs}
        lines = (
            " Lines on top join ROIs of which the expected one is the more selective (one-sided "
            "paired t test, corrected p < 0.05)."
        )
        self.figure(
            "indices",
            selectivity_figure(self.scores.select(rois), MEASURES, differing),
            "Selectivity between what random and what perfect tuning would give in the same noise. "
            f"{MEANS} Grey lines are subjects.{lines * bool(pairs)}",
            table,
        )
