"""The section on pattern component models."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repflow.errors import listed
from repflow.io.pcm import Grouped, read_grouped
from repflow.io.tables import read_rows
from repflow.patterns.moments import distances_from_moment, moment_from_distances
from repflow.pcm.comparison import LOWER, POSITIVE, RESERVED, UPPER, ZERO, grade, is_supported
from repflow.report.first_finger import YOKOI
from repflow.report.patterns_sets import BARS, strongest
from repflow.report.pcm_figures import Evidence, bars_figure, evidence_figure, moments_figure
from repflow.report.section import Section
from repflow.settings.pcm import Pcm

MOST_FINDINGS = 8
MOST_MOMENTS = 10
SIGNAL_P = 0.05
#: With fewer subjects, no two-sided signed-rank test reaches p < 0.05.
FEWEST_FOR_WILCOXON = 6
_NUMBERS = ("log_bf", "log_bf_error", "log_bf_ceiling", "winner", "log_bf_winner", "statistic", "p")
_SIGNAL = ("n", "t_distance", "p_distance")
_REFERENCES = (
    "Diedrichsen J, Yokoi A, Arbuckle SA (2018). Pattern component modeling: a flexible approach "
    "for understanding the representational structure of brain activity patterns. NeuroImage 180, "
    "119-133.",
    "Kass RE, Raftery AE (1995). Bayes factors. Journal of the American Statistical Association "
    "90, 773-795.",
)


def pcm_section(
    path: Path,
    tables: Mapping[str, Path],
    settings: Pcm,
    conditions: Sequence[str],
    reference: Path | None,
) -> None:
    """Save the section. `reference` is the main table of the task whose ceiling is drawn too."""
    section = PcmSection(path, tables, settings)
    if not section.log_bf:
        section.note("No subject has enough measurements for a model to be fitted.")
    else:
        section.add_evidence(read_grouped(reference, "model", "log_bf") if reference else {})
        section.add_findings()
        section.add_ceiling_gaps()
        section.add_moments(conditions)
        section.add_family()
        section.add_tables()
        section.add_methods()
    section.save()


class PcmSection(Section):
    def __init__(self, path: Path, tables: Mapping[str, Path], settings: Pcm) -> None:
        super().__init__(path, "Pattern component models")
        self.tables, self.settings = tables, settings
        self.log_bf = read_grouped(tables["table"], "model", "log_bf")
        self.summary: dict[str, dict[str, Mapping[str, Any]]] = {roi: {} for roi in self.log_bf}
        self.winners: dict[str, str] = {}
        for row in read_rows(tables["summary"], ["roi", "model"], _NUMBERS + _SIGNAL):
            self.summary[row["roi"]][row["model"]] = row
            if row["winner"]:
                self.winners[row["roi"]] = row["model"]
        self.scores = {
            roi: max(values.mean() for values in models.values())
            for roi, models in self.log_bf.items()
        }
        self.regions = strongest(self.scores, self, "evidence")
        self.is_group = any(LOWER in models for models in self.log_bf.values())

    def _supported_winner(self, roi: str) -> str | None:
        winner = self.winners.get(roi)
        return winner if winner and is_supported(self.log_bf[roi][winner]) else None

    def _is_doubtful(self, roi: str) -> bool:
        return bool(self.summary[roi][ZERO]["p_distance"] >= SIGNAL_P)

    def add_evidence(self, reference: Grouped) -> None:
        if not self.is_group:
            self.note(
                "With one subject, every model is fitted to that subject alone. Cross-validation, "
                "noise ceilings and tests need a group. A model with more parameters always fits "
                "at least as well, so the best is chosen after subtracting 1 for each (AIC)."
            )
        if not self.settings.models:
            self.note("No model is named yet. Add yours under pcm.models in the config.")
            if not self.is_group:
                return
        fixed = self.settings.fixed_models
        won = [self._supported_winner(roi) for roi in self.regions]
        models = list(dict.fromkeys([*fixed, *self.settings.models, *filter(None, won)]))
        panels = {
            roi: Evidence(
                self.log_bf[roi],
                winner,
                {name: row["p"] for name, row in self.summary[roi].items() if winner},
                _ceiling(self.log_bf[roi]),
                _ceiling(reference.get(roi, {})),
            )
            for roi, winner in zip(self.regions, won, strict=True)
        }
        task = self.settings.reference_task if reference else None
        caption = "Log Bayes factors against the model of no pattern differences (`zero`)."
        if self.is_group:
            caption += (
                f" They are cross-validated over subjects. {BARS} The grey band runs from the "
                "lower to the upper noise ceiling."
            )
        if any(won):
            caption += (
                " The arrow marks the best model, if its mean and median reach 1; a model with "
                "more parameters must also lead by 1."
            )
        if any(won) and self.is_group:
            caption += (
                " Stars mark models that differ from it (* p < 0.05, ** p < 0.01, *** p < 0.001; "
                "two-sided Wilcoxon signed-rank tests, uncorrected)."
            )
            if max(len(models[ZERO]) for models in self.log_bf.values()) < FEWEST_FOR_WILCOXON:
                caption += f" That test needs {FEWEST_FOR_WILCOXON} subjects to reach p < 0.05."
        if any(model.free for model in self.settings.models.values()):
            caption += " A free model is a ceiling, and does not compete."
        if self.settings.mixtures or self.settings.family:
            caption += " Of the automatic mixtures, only those that win in an ROI are drawn."
        figure = evidence_figure(panels, models or [LOWER, UPPER], len(fixed), task)
        self.figure("evidence", figure, caption, self.tables["table"])

    def add_findings(self) -> None:
        supported = [roi for roi in self.winners if self._supported_winner(roi)]
        ranked = sorted(supported, key=lambda roi: -self.scores[roi])
        for roi in ranked[:MOST_FINDINGS]:
            self.finding(self._verdict(roi))
        if rest := ranked[MOST_FINDINGS:]:
            doubt = " (where the distances are not reliably above zero)"
            others = (f"{self.winners[r]} in {r}{doubt * self._is_doubtful(r)}" for r in rest)
            self.finding(f"In the other ROIs the best models are {listed(others)}.")
        if empty := [roi for roi in self.winners if roi not in supported]:
            self.finding(
                f"In {listed(empty)}, no model is clearly better than one without pattern "
                "differences (the best has a mean or median log Bayes factor under 1)."
            )

    def _verdict(self, roi: str) -> str:
        rows, winner = self.summary[roi], self.winners[roi]
        best = rows[winner]
        text = (
            f"In {roi} the best model is {winner} (mean log Bayes factor {best['log_bf']:.1f} "
            f"against no differences: {grade(best['log_bf'])})."
        )
        if self._is_doubtful(roi):
            text += (
                " Do not rely on it: the distances there are not reliably above zero "
                f"(t({best['n'] - 1:.0f}) = {best['t_distance']:.2f}, p = {best['p_distance']:.2g}"
                "), and noise that is correlated over voxels can give such evidence by itself."
            )
        # A mixture that contains the winner is no rival to it.
        pool = self.settings.fixed_models
        pool = pool if winner in pool and len(pool) > 1 else list(self.settings.models)
        rivals = [m for m in pool if m != winner and not self.settings.models[m].free]
        if rivals:
            rival = rows[min(rivals, key=lambda name: rows[name]["log_bf_winner"])]
            test = "" if np.isnan(rival["p"]) else f"; Wilcoxon p = {rival['p']:.2g}"
            lead = abs(rival["log_bf_winner"])
            penalty = "" if self.is_group else ", with 1 taken off for each parameter"
            text += f" It leads {rival['model']} by {lead:.2f}{penalty} ({grade(lead)}{test})."
        mixtures = set(rows) - {*RESERVED, *self.settings.models}
        mixtures |= {name for name, model in self.settings.models.items() if model.components}
        if mixtures and winner in self.settings.fixed_models and self.is_group:
            text += " No mixture does better by 1 or more."
        if (gap := best["log_bf_ceiling"]) >= 0:
            text += f" It is {gap:.2f} above the lower noise ceiling."
        elif gap > -POSITIVE:
            text += f" It is close to the lower noise ceiling ({-gap:.2f} below)."
        elif not np.isnan(gap):
            text += f" It is {-gap:.1f} below the lower noise ceiling, so a better model exists."
        return text

    def add_ceiling_gaps(self) -> None:
        regions = [r for r in self.regions if LOWER in self.log_bf[r] and r in self.winners]
        if not regions:
            return
        named = [name for name, model in self.settings.models.items() if model.first_finger]
        chosen = {name: dict.fromkeys(regions, name) for name in named}
        gaps = {
            title: {roi: self.log_bf[roi][LOWER] - self.log_bf[roi][names[roi]] for roi in regions}
            for title, names in (chosen | {"Best model of each ROI": self.winners}).items()
        }
        self.figure(
            "ceiling",
            bars_figure(gaps, regions, "Lower ceiling − model\n(log Bayes factor)", [POSITIVE]),
            "How far a model falls short of the lower noise ceiling. A mean above the dashed line "
            f"at 1 is positive evidence that a better model exists. {BARS}",
            self.tables["table"],
        )

    def add_moments(self, conditions: Sequence[str]) -> None:
        roi, size = self.regions[0], len(conditions)
        flat = read_grouped(self.tables["moments"], "model", "G")
        shown = {name: flat[roi][name] for name in list(self.settings.models)[:MOST_MOMENTS]}
        shown |= {f"Measured in {r}": flat[r][UPPER] for r in self.regions[:MOST_MOMENTS]}
        moments = {name: G.reshape(size, size) for name, G in shown.items()}
        predicted = f"as each model predicts it for {roi}, and " if self.settings.models else ""
        caption = (
            f"The second moment of the patterns, {predicted}as measured (cross-validated, mean "
            "over subjects). High values mark conditions with similar patterns."
        )
        if self.settings.run_effect == "fixed":
            moments = {
                name: moment_from_distances(distances_from_moment(G)) for name, G in moments.items()
            }
            caption += " The mean pattern is removed, as it is in the fits."
        self.figure("moments", moments_figure(moments, conditions), caption, self.tables["moments"])

    def add_family(self) -> None:
        if not self.settings.family:
            return
        log_bf = read_grouped(self.tables["family"], "component", "log_bf")
        series = {c: {roi: log_bf[roi][c] for roi in log_bf} for c in self.settings.family}
        self.figure(
            "family",
            bars_figure(series, self.regions, "Log Bayes factor", [POSITIVE]),
            "Evidence for each component: all models of the family that have it, against all "
            f"that lack it. A mean above the dashed line at 1 is positive evidence. {BARS}",
            self.tables["family"],
        )
        for component, regions in series.items():
            means = {roi: values.mean() for roi, values in regions.items()}
            present = [f"{roi} ({mean:.1f})" for roi, mean in means.items() if mean >= POSITIVE]
            self.finding(
                f"The component {component} has a mean log Bayes factor of 1 or more in "
                f"{listed(present) if present else 'no ROI'}."
            )

    def add_tables(self) -> None:
        self.table(
            (
                {
                    "ROI": roi,
                    "Model": name + " (best)" * (name == self._supported_winner(roi)),
                    "Log BF": row["log_bf"],
                    "Standard error": row["log_bf_error"],
                    "Evidence": grade(row["log_bf"]),
                    "From lower ceiling": row["log_bf_ceiling"],
                    "Behind best": row["log_bf_winner"],
                    "Wilcoxon p": row["p"],
                }
                for roi in self.regions
                for name, row in self.summary[roi].items()
                if name in (*self.settings.models, *RESERVED, self.winners.get(roi))
                and name != ZERO
            ),
            "Mean log Bayes factors against `zero`, graded after Kass and Raftery.",
            self.tables["summary"],
        )
        rows = read_rows(self.tables["parameters"], ["roi", "model", "fit", "parameter"], ["value"])
        kind = "group" if self.is_group else "individual"
        self.table(
            (
                {
                    "ROI": r["roi"],
                    "Model": r["model"],
                    "Parameter": r["parameter"],
                    "Value": r["value"],
                }
                for r in rows
                if r["fit"] == kind and r["model"] in self.settings.models
            ),
            f"Parameters of the {kind} fits.",
            self.tables["parameters"],
        )

    def add_methods(self) -> None:
        runs = {
            "fixed": "runs as fixed effects",
            "random": "runs as random effects",
            "none": "no run effect",
        }[self.settings.run_effect]
        noise = {
            "independent": "independent noise",
            "first_level": "noise proportional to the first-level covariance of the estimates",
        }[self.settings.noise]
        text = (
            "Representational models were compared by pattern component modelling (Diedrichsen "
            f"et al., 2018), with {runs}, {noise}, and a signal scale and a noise variance for "
            "each subject. Log Bayes factors against a model without pattern differences were "
            "graded after Kass and Raftery (1995)."
        )
        if self.is_group:
            text += (
                " Parameters shared by subjects were cross-validated, leaving out one subject at a "
                "time. The noise ceilings were the mean cross-validated second moment of the other "
                "subjects (lower) and of all (upper), fitted as a fixed model. The best model was "
                "that of highest mean log Bayes factor, unless a simpler one came within 1. It was "
                "compared with each other one by a two-sided Wilcoxon signed-rank test."
            )
        self.methods(text, _REFERENCES)
        if self.settings.uses_sequences:
            self.methods("Sequence models were built as in Yokoi et al. (2018).", [YOKOI])


def _ceiling(log_bf: Mapping[str, Any]) -> tuple[float, float] | None:
    return (log_bf[LOWER].mean(), log_bf[UPPER].mean()) if LOWER in log_bf else None
