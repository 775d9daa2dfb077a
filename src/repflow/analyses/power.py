"""How often a planned study's findings would name each model."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from itertools import product

import numpy as np
import pandas as pd

from repflow.analyses._claims import questions
from repflow.analyses._pcm_findings import Contest, ask, fixed_moments, winners
from repflow.analyses._tables import frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import decide
from repflow.arrays import Array
from repflow.patterns.data import Patterns
from repflow.patterns.evidence import gather_evidence
from repflow.patterns.sets import ALL
from repflow.pcm.comparison import POSITIVE, ZERO, Comparison
from repflow.pcm.effective import Effective
from repflow.pcm.models import FixedModel, Model
from repflow.pcm.power import Plan, Recovery, recover
from repflow.pcm.statistics import RunEffect

_PLAN = {
    "subjects": "The number of subjects",
    "runs": "The number of runs, each with every condition",
    "voxels": "The number of independent voxels",
    "signal": "The mean true distance between conditions over the noise variance of one estimate",
    "simulations": "The number of simulated studies",
    "generating": "The model that the data were simulated from",
}
_WINNERS = _PLAN | {
    "winner": "The best model; `zero` where its mean or median log Bayes factor is under 1",
    "share": "The share of the simulations with this winner",
    "share_named": "The share in which the findings name it the winner; for `zero`, name none",
    "share_leads": "The share in which its finding `model_leads` holds",
    "share_explains": "The share in which its finding `model_explains` holds; for fixed models",
}
_PAIRS = _PLAN | {
    "rival": "Another model",
    "similarity": "The cosine between the two predictions; at 1 no amount of data parts them",
    "log_bf": "The generating model's mean log Bayes factor against the rival",
    "power": "The share of the simulations in which that mean reached 1",
}
_ROI = "planned"


def plan_study(
    models: Mapping[str, Model],
    plan: Plan,
    simulations: int = 100,
    seed: int = 0,
    run_effect: RunEffect = "fixed",
    rois: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Recovery:
    """Simulate studies from each model, and put the questions of a real analysis to each.

    Parameters
    ----------
    models : dict
        The candidates of `repflow.pcm`, by name, over the same conditions.
    plan : Plan
        The study's size and signal.
    simulations, seed : int
        The number of studies from each model, and the seed of their random numbers.
    run_effect : {"fixed", "random", "none"}
    rois : int
        The number of regions to correct for. The others are taken to show nothing.
    progress : callable
        Is given the number of studies that are done, and of all.

    Returns
    -------
    Recovery
        With its `findings`.
    """
    answers = []

    def analyse(subjects: list[Patterns], comparison: Comparison) -> None:
        answers.append(_answers(subjects, comparison, run_effect, rois))

    recovery = recover(models, plan, simulations, seed, run_effect, progress, analyse)
    shares = np.reshape(answers, (len(recovery.models), simulations, 3, -1)).mean(axis=1)
    claims = dict(zip(("named", "leads", "explains"), shares.swapaxes(0, 1), strict=True))
    return replace(recovery, findings=claims)


def _answers(
    subjects: list[Patterns], comparison: Comparison, run_effect: RunEffect, rois: int
) -> Array:
    """(3, models) whether each is named, leads and explains."""
    moments = fixed_moments(comparison.models)
    group = {str(n): gather_evidence(each, moments) for n, each in enumerate(subjects)}
    effective = Effective.of(comparison, np.array([e.effective_voxels for e in group.values()]))
    alone = subjects[0] if len(subjects) == 1 else None
    contests = {_ROI: Contest.of(effective, list(group), run_effect, alone)}
    asked = ask(contests, {(_ROI, ALL): group}, {(_ROI, ALL): group})
    elsewhere = [
        replace(each, outcome=replace(each.outcome, p=1.0, rearranged={})) for each in asked
    ]
    findings = decide(questions(asked + elsewhere * (rois - 1), Circumstances()))[: len(asked)]
    named = winners(findings, contests).get(_ROI, ZERO)
    held = findings[findings.holds == 1]
    pairs = set(zip(held.claim, held.model, strict=True))
    return np.transpose(
        [
            (
                name == named,
                np.nan if name == ZERO else ("model_leads", name) in pairs,
                ("model_explains", name) in pairs
                if isinstance(comparison.models.get(name), FixedModel)
                else np.nan,
            )
            for name in comparison.fits
        ]
    )


def power_tables(
    recoveries: Mapping[Plan, Recovery], similarity: Array
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The tables `power` and `power_pairs`. `similarity` has the cosines between the models."""
    outcomes, pairs = [], []
    for plan, recovery in recoveries.items():
        names, confusion, leads = recovery.models, recovery.confusion, recovery.leads
        for a, b in product(range(len(names)), repeat=2):
            row = asdict(plan) | {"simulations": leads.shape[1], "generating": names[a]}
            shares = {f"share_{claim}": own[a, b] for claim, own in recovery.findings.items()}
            outcomes.append(row | {"winner": names[b], "share": confusion[a, b]} | shares)
            if a != b:
                lead = leads[a, :, b]
                values = names[b], similarity[a, b], lead.mean(), (lead >= POSITIVE).mean()
                pairs.append(dict(zip(_PAIRS, (*row.values(), *values), strict=True)))
    return frame(outcomes, _WINNERS), frame(pairs, _PAIRS)
