"""A comparison in one region, as rows of tables."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from repflow.arrays import Array
from repflow.pcm.bootstrap import correlation_interval
from repflow.pcm.comparison import LOWER, TIE, UPPER, Comparison, grade
from repflow.pcm.effective import Effective
from repflow.pcm.family import component_evidence
from repflow.pcm.fit import Fit, fit_group, fit_individual
from repflow.pcm.models import CorrelationModel, FixedModel, ParametricModel
from repflow.stats import one_sample_t, rank_sum, wilcoxon

Rows = Iterator[dict[str, Any]]


class Results:
    """A comparison, together with the group and individual fits of its models."""

    def __init__(
        self, comparison: Comparison, subjects: Sequence[str], effective: Effective | None = None
    ) -> None:
        self.comparison, self.subjects, self.effective = comparison, subjects, effective
        self.group: dict[str, Fit] = {}
        self.individual: dict[str, Fit] = {}
        for name, fit in comparison.fits.items():
            model = comparison.models.get(name)
            if model and not isinstance(model, FixedModel) and len(subjects) > 1:
                self.group[name] = fit_group(comparison.statistics, model)
                self.individual[name] = fit_individual(comparison.statistics, model)
            elif name not in (LOWER, UPPER):
                self.group[name] = self.individual[name] = fit

    def likelihoods(self) -> Rows:
        comparison = self.comparison
        for name, fit in comparison.fits.items():
            columns: dict[str, Any] = {
                "log_likelihood": fit.log_likelihood,
                "log_bf": comparison.log_bf(name),
                "scale": fit.scale,
                "noise": fit.noise,
                "converged": fit.converged,
            }
            if fit.run_variance is not None:
                columns["run_variance"] = fit.run_variance
            if LOWER in comparison.fits:
                columns["log_bf_ceiling"] = comparison.log_bf(name, LOWER)
            if name in self.group:
                group, individual = self.group[name], self.individual[name]
                columns["log_likelihood_group"] = group.log_likelihood
                columns["log_likelihood_individual"] = individual.log_likelihood
                columns["converged"] = fit.converged & group.converged & individual.converged
            if self.effective:
                columns["log_bf_effective"] = self.effective.log_bf(name)
                columns["effective_voxels"] = self.effective.voxels
                fits = self.effective.comparison.fits[name], self.effective.fits[name]
                columns["converged"] = columns["converged"] & fits[0].converged & fits[1].converged
            yield from self._by_subject({"model": name}, columns)

    def summary(self, highest: bool = False, paired: bool = True) -> Rows:
        """`highest` drops the winner's margin for simplicity; `paired` is about Wilcoxon's test."""
        comparison = self.comparison
        winner = comparison.best_within(TIE) if highest else comparison.winner
        signal = comparison.signal
        for name in comparison.fits:
            mean = one_sample_t(comparison.log_bf(name))
            row = {
                "model": name,
                "n": len(self.subjects),
                "log_bf": mean.estimate,
                "log_bf_error": mean.standard_error,
                "evidence": grade(mean.estimate),
                "winner": name == winner,
                "t_distance": signal.statistic,
                "p_distance": signal.p,
            }
            if LOWER in comparison.fits:
                row["log_bf_ceiling"] = comparison.log_bf(name, LOWER).mean()
            if self.effective:
                value = self.effective.log_bf(name).mean()
                row |= {"log_bf_effective": value, "evidence_effective": grade(value)}
            if winner and name not in (winner, LOWER, UPPER):
                lead = comparison.evidence(winner) - comparison.evidence(name)
                # A mixture that drops a component differs from the other only by the scale's prior.
                tied = (np.abs(lead) < TIE) | comparison.predict_alike(winner, name)
                lead_or_tie, own = np.where(tied, 0, lead), comparison.evidence(name)
                row |= (wilcoxon(lead_or_tie) if paired else rank_sum(own + lead_or_tie, own)).row()
                row["n"] = len(self.subjects)
                row |= {"log_bf_winner": lead.mean(), "evidence_winner": grade(lead.mean())}
            yield row

    def parameters(self, bootstrap: int = 0) -> Rows:
        """`bootstrap` resamples of the subjects give a group's correlation an interval."""
        for name, model in self.comparison.models.items():
            if not isinstance(model, ParametricModel):
                continue
            fits = {"individual": self.individual[name]}
            if len(self.subjects) > 1:
                fits["crossvalidated"] = self.comparison.fits[name]
                theta = self.group[name].theta[0]
                for parameter, value in zip(model.names, theta, strict=True):
                    row = {"model": name, "fit": "group", "parameter": parameter, "value": value}
                    if isinstance(model, CorrelationModel) and parameter == "r":
                        ends = correlation_interval(
                            self.comparison.statistics, model, theta, bootstrap
                        )
                        row |= dict(zip(("lower", "upper"), ends, strict=True))
                    yield row
            for (kind, fit), (h, parameter) in product(fits.items(), enumerate(model.names)):
                labels = {"model": name, "fit": kind, "parameter": parameter}
                yield from self._by_subject(labels, {"value": fit.theta[:, h]})

    def moments(self, models: Sequence[str], conditions: Sequence[str], measured: Array) -> Rows:
        """These rows are many, so they are made late, and do not keep the fits alive."""
        fitted = {name: self.group[name].G[0] * self.group[name].scale.mean() for name in models}
        return (
            {"model": name, "condition_a": a, "condition_b": b, "G": value}
            for name, G in (fitted | {UPPER: measured}).items()
            for (a, b), value in zip(product(conditions, repeat=2), G.flat, strict=True)
        )

    def family(self, members: Mapping[tuple[str, ...], str]) -> Rows:
        """`members` gives the name of each member's model."""

        def weighed(source: Comparison | Effective) -> dict[str, tuple[Array, Array]]:
            alone = len(self.subjects) == 1
            return component_evidence(
                {m: source.log_bf(name) - alone * len(m) for m, name in members.items()}
            )

        effective = weighed(self.effective) if self.effective else {}
        for component, (posterior, log_bf) in weighed(self.comparison).items():
            columns = {"posterior": posterior, "log_bf": log_bf}
            if effective:
                columns["log_bf_effective"] = effective[component][1]
            yield from self._by_subject({"component": component}, columns)

    def _by_subject(self, labels: dict[str, str], columns: Mapping[str, Any]) -> Rows:
        for index, subject in enumerate(self.subjects):
            yield labels | {"subject": subject} | {name: v[index] for name, v in columns.items()}
