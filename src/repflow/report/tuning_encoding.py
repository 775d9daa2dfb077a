"""The section on encoding models in ROIs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from repflow.errors import listed
from repflow.report.marks import line_colours
from repflow.report.patterns_sets import ALPHA, strongest
from repflow.report.section import Section
from repflow.report.tuning_figures import (
    fits_figure,
    gains_figure,
    mark_lower,
)
from repflow.settings.tuning import Encoding
from repflow.stats import Result, mean_and_error
from repflow.tuning import Design
from repflow.tuning.features import (
    ADJACENT,
    CEILING,
    JOINT,
    LINEAR,
    LINEAR_NONLINEAR,
    NONADJACENT,
    NULL,
    ORDERS,
    PAIRS,
    WITH_GAINS,
)
from repflow.tuning.group import Contrast, Scores, Tests

ARBUCKLE = (
    "Arbuckle SA, Pruszynski JA, Diedrichsen J (2022). Mapping the integration of sensory "
    "information across fingers in human sensorimotor cortex. Journal of Neuroscience. "
    "doi:10.1523/JNEUROSCI.2152-21.2022."
)
MEANS = "Points are means over subjects, with standard errors."
# More verdicts than this would crowd the other findings out of the report's opening.
_MOST_FINDINGS = 8
# In clean data even a true model is significantly below the ceiling, by a trivial amount.
_NEGLIGIBLE = 0.01
# With few subjects even a poor model is not significantly below it.
_LEAST_COMPLETE = 0.9
_TITLES = {name: f"{order}-way interactions" for name, order in ORDERS.items()} | {
    LINEAR: "linear",
    LINEAR_NONLINEAR: "linear-nonlinear",
    JOINT: "linear-nonlinear, joint",
    ADJACENT: "adjacent pairs",
    NONADJACENT: "non-adjacent pairs",
}
_PRIORS = {
    "group": "of all subjects, the tested one included",
    "others": "of all subjects but the tested one",
}


def model_title(name: str) -> str:
    return _TITLES.get(name, name)


def _is_positive(difference: Result) -> bool:
    return difference.estimate > 0 and difference.p < ALPHA


class EncodingSection(Section):
    def __init__(
        self, path: Path, design: Design, scores: Scores, tests: Tests, settings: Encoding
    ) -> None:
        super().__init__(path, "Encoding models")
        self.scores, self.tests, self.settings = scores, tests, settings
        # The gains are a few numbers, where each other step adds whole patterns.
        self.models = sorted(design.features, key=lambda m: (design.ranks[m], m in WITH_GAINS))
        counts = np.isfinite(scores.values).sum(axis=(0, 2))
        self.shown = strongest(
            dict(zip(scores.rois, counts, strict=True)), self, "number of subjects"
        )
        null = "each number of elements" if np.ptp(design.sizes) else "all conditions"
        self.methods(
            f"Encoding models ({listed(map(model_title, self.models), 20)}) were fitted to the "
            f"patterns of {len(design.conditions)} conditions as in Arbuckle et al. (2022), "
            "leaving out one run at a time. Their Tikhonov prior came from the mean "
            f"cross-validated second moment {_PRIORS[settings.prior]}, with signal and noise "
            "fitted by maximum likelihood. The correlation of the predicted with the left-out "
            f"patterns was normalised between a null model, with one pattern for {null}, and a "
            "ceiling, with one for each condition. Fits were compared by repeated-measures ANOVAs "
            "and two-sided paired t tests.",
            [ARBUCKLE],
        )

    def add_fits(self, table: Path, tests_table: Path) -> None:
        self.note(
            f"The prior is the mean second moment {_PRIORS[self.settings.prior]}."
            + " It has seen the left-out run, which favours flexible models and the ceiling where "
            "subjects are few and noisy; `prior: others` avoids that."
            * (self.settings.prior == "group")
        )
        if not self.scores.rois:
            self.finding("In no ROI does the ceiling predict better than the null encoding model.")
            return
        tell = self.finding if len(self.shown) <= _MOST_FINDINGS else self.note
        for roi in self.shown:
            tell(self._verdict(roi))
        shown, by_adjacency = self.scores.select(self.shown), (ADJACENT, NONADJACENT)
        apart = [m for m in self.models if m in by_adjacency and PAIRS in self.models]
        main = {m: model_title(m) for m in self.models if m not in apart}
        self.figure(
            "fits",
            fits_figure(shown, main)[0],
            "How well each model predicts a left-out run, from the null model (0) to the noise "
            f"ceiling (1). {MEANS}",
            table,
        )
        if apart:
            self._add_adjacency(shown, apart, table)
        self.table(
            (
                {
                    "ROI": roi,
                    "Model": model_title(model),
                    "Subjects": self._difference(CEILING, model, roi).n,
                    "Fit": self._fit(model, roi)[0],
                    "SE": self._fit(model, roi)[1],
                    "Against the null": str(self._difference(model, NULL, roi)),
                    "p against the ceiling": self._difference(CEILING, model, roi).p,
                }
                for roi in self.scores.rois
                for model in self.models
            ),
            "Normalised fits. The tests against the ceiling are left uncorrected, since a "
            "correction would make it easier for a model to pass as complete. A fit of "
            f"{1 - _NEGLIGIBLE} or more counts as reaching the ceiling.",
            tests_table,
        )
        self._add_anovas(tests_table)

    def add_gains(self, rows: Sequence[Mapping[str, Any]], table: Path) -> None:
        cells: dict[str, list[tuple[str, str, str, float]]] = {}
        for row in rows:
            if row["roi"] in self.shown:
                cell = row["subject"], row["roi"], row["size"], row["gain"]
                cells.setdefault(model_title(row["model"]), []).append(cell)
        if cells:
            self.figure(
                "gains",
                gains_figure({title: Scores.of(own) for title, own in cells.items()}),
                "The linear-nonlinear model's factor on the sum of the elements' patterns. A flat "
                f"line is linear summation, and a falling one is suppression. {MEANS}",
                table,
            )

    def _add_adjacency(self, shown: Scores, models: list[str], table: Path) -> None:
        titles = {PAIRS: "all pairs"} | {model: model_title(model) for model in models}
        figure, axes = fits_figure(shown, titles, whole_scale=False)
        differences = {m: [self._difference(PAIRS, m, roi) for roi in shown.rois] for m in models}
        lower = {m: list(map(_is_positive, differences[m])) for m in models}
        colours = dict(zip(shown.levels[1:], line_colours(len(self.models)), strict=False))
        mark_lower(axes, lower, [colours[model] for model in models])
        self.figure(
            "adjacency",
            figure,
            f"Interactions of all pairs of elements, and of some. {MEANS} A star marks a fit below "
            f"that of all pairs (two-sided paired t test, p < {ALPHA}, uncorrected).",
            table,
        )

    def _add_anovas(self, tests_table: Path) -> None:
        steps = [
            (LINEAR, NULL),
            (PAIRS, LINEAR),
            (ADJACENT, NONADJACENT),
            (PAIRS, LINEAR_NONLINEAR),
        ]
        steps += [(model, NULL) for model in self.settings.features]
        self.table(
            (
                {
                    "Models": " and ".join(map(model_title, pair)),
                    "Model": str(self.tests[found]),
                    "ROI x model": str(self.tests[found._replace(effect="roi x level")]),
                }
                for pair in steps
                for order in (pair, pair[::-1])
                if (found := Contrast("level", None, None, *order)) in self.tests
            ),
            "Two-way repeated-measures ANOVAs of the normalised fits.",
            tests_table,
        )

    def _verdict(self, roi: str) -> str:
        fits = {model: self._fit(model, roi)[0] for model in self.models}
        shares = {model: f"{model_title(model)} ({fit:.0%})" for model, fit in fits.items()}
        gains = {model: self._difference(model, NULL, roi) for model in fits}
        shortfalls = {model: self._difference(CEILING, model, roi) for model in fits}
        for model, fit in fits.items():
            tested = not np.isnan(gains[model].p)
            if tested and not _is_positive(gains[model]):
                continue
            near = fit >= 1 - _NEGLIGIBLE
            if near or (tested and fit >= _LEAST_COMPLETE and not _is_positive(shortfalls[model])):
                how = "reaches" if near else "is not significantly below"
                return (
                    f"In {roi}, the simplest encoding model that {how} the ceiling is "
                    f"{shares[model]}."
                )
        best = max(fits, key=fits.__getitem__)
        lead = f"In {roi}, the best encoding model is {shares[best]}"
        if np.isnan(gains[best].p):
            return f"{lead}, where the null model is 0% and the ceiling 100%."
        if not _is_positive(gains[best]):
            return f"{lead}, which does not beat the null model significantly ({gains[best]})."
        return f"{lead}. Against the ceiling: {shortfalls[best]}."

    def _fit(self, model: str, roi: str) -> tuple[float, float]:
        return mean_and_error(self.scores.level(model)[:, self.scores.rois.index(roi)])

    def _difference(self, first: str, second: str, roi: str) -> Result:
        """The test of first minus second, whichever way round the table has it."""
        if (found := self.tests.get(Contrast("level", roi, None, first, second))) is not None:
            return found
        other = self.tests[Contrast("level", roi, None, second, first)]
        return replace(other, estimate=-other.estimate, statistic=-other.statistic)
