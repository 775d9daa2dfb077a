"""How often a planned design would recover each model, by simulating its patterns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from repflow.arrays import Array
from repflow.patterns.data import Patterns
from repflow.patterns.moments import distances_from_moment
from repflow.patterns.rdms import upper
from repflow.pcm.comparison import ZERO, Comparison, fit_models, is_supported
from repflow.pcm.models import FixedModel, FreeModel, Model, ParametricModel
from repflow.pcm.statistics import RunEffect, summarise


@dataclass(frozen=True)
class Plan:
    """A study's size, with each condition once in each run.

    `signal` is the mean squared distance between the true patterns, per voxel, in units of the
    noise variance of one run's estimate. `voxels` counts independent voxels.
    """

    subjects: int
    runs: int
    voxels: int
    signal: float


@dataclass(frozen=True)
class Recovery:
    """The outcomes when each of the `models`, `zero` first, generates the data.

    Attributes
    ----------
    winners : (generating, simulations)
        The index of the best model; that of `zero` unless that model `is_supported`.
    evidence : (generating, simulations, fitted)
        Mean log Bayes factors against `zero`.
    unconverged
        The number of simulations in which some fit did not converge.
    findings : dict of (generating, fitted)
        From `repflow.analyses.power.plan_study`: the shares of the simulations in which each model
        is `named` the winner (`zero`: none is), `leads` and `explains`.
    """

    models: tuple[str, ...]
    winners: Array
    evidence: Array
    unconverged: int
    findings: Mapping[str, Array] = field(default_factory=dict)

    @property
    def confusion(self) -> Array:
        """(generating, winner) shares of the simulations."""
        return (self.winners[..., None] == np.arange(len(self.models))).mean(axis=1)

    @property
    def leads(self) -> Array:
        """(generating, simulations, rival) the generating model's mean log Bayes factor."""
        return np.einsum("gsg->gs", self.evidence)[..., None] - self.evidence


def recover(
    models: Mapping[str, Model],
    plan: Plan,
    simulations: int = 100,
    seed: int = 0,
    run_effect: RunEffect = "fixed",
    progress: Callable[[int, int], None] = lambda done, total: None,
    analyse: Callable[[list[Patterns], Comparison], None] = lambda subjects, comparison: None,
) -> Recovery:
    """Simulate studies from each model, and compare all models on each.

    Each study is also handed to `analyse`: all of the first model, then all of the next.
    """
    candidates = {name: m for name, m in models.items() if not isinstance(m, FreeModel)}
    moments = generating_moments(candidates)
    names = tuple(moments)
    winners = np.zeros((len(names), simulations))
    evidence, unconverged = np.zeros((*winners.shape, len(names))), 0
    for index, simulation in np.ndindex(winners.shape):
        progress(index * simulations + simulation, winners.size)
        rng = np.random.default_rng([seed, simulation])
        subjects = simulate_group(moments[names[index]], plan, rng, run_effect != "none")
        statistics = summarise(subjects, run_effect=run_effect)
        comparison = Comparison(statistics, candidates, fit_models(statistics, candidates))
        analyse(subjects, comparison)
        evidence[index, simulation] = [comparison.evidence(name).mean() for name in names]
        if (winner := comparison.winner) and is_supported(comparison.log_bf(winner)):
            winners[index, simulation] = names.index(winner)
        unconverged += not all(fit.converged.all() for fit in comparison.fits.values())
    return Recovery(names, winners, evidence, unconverged)


def generating_moments(models: Mapping[str, FixedModel | ParametricModel]) -> dict[str, Array]:
    """The G of `zero` and each model, at a mean distance of 1. Parameters are at their start."""
    moments = {}
    for name, model in models.items():
        G = model.G if isinstance(model, FixedModel) else model.predict(model.starts()[0])
        distance = upper(distances_from_moment(G)).mean()
        moments[name] = G / distance if distance > 1e-12 * np.abs(G).max() else 0 * G
    return {ZERO: 0 * G} | moments


def simulate_group(
    G: Array, plan: Plan, rng: np.random.Generator, run_effects: bool = True
) -> list[Patterns]:
    """Each subject's own true patterns, of second moment signal * G, with unit noise."""
    size, shape = len(G), (plan.subjects, plan.runs, len(G), plan.voxels)
    true = rng.multivariate_normal(np.zeros(size), plan.signal * G, shape[::3], method="eigh")
    Y = true.mT[:, None] + rng.normal(size=shape)
    if run_effects:
        Y += rng.normal(size=(*shape[:2], 1, plan.voxels))
    run, condition = np.divmod(np.arange(plan.runs * size), size)
    return [Patterns(own.reshape(-1, plan.voxels), condition, run) for own in Y]


def similarities(moments: Array, centred: bool) -> Array:
    """(models, models) cosines between second moments; at 1, no amount of data parts them."""
    if centred:
        moments = moments - moments.mean(axis=1, keepdims=True)
        moments = moments - moments.mean(axis=2, keepdims=True)
    flat = moments.reshape(len(moments), -1)
    sizes = np.linalg.norm(flat, axis=1)
    units = flat / np.where(sizes > 0, sizes, 1)[:, None]
    return np.where(np.outer(sizes == 0, sizes == 0), 1, units @ units.T)
