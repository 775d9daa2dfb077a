"""What PCM claims: which models explain, and which one leads."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from repflow.analyses.findings import Question, decide
from repflow.arrays import Array
from repflow.errors import listed
from repflow.patterns.data import Patterns
from repflow.patterns.evidence import Evidence
from repflow.patterns.inference import Lead, has_equal_distances, model_explains
from repflow.patterns.outcomes import Outcome, corrected_together
from repflow.pcm.comparison import grade
from repflow.pcm.effective import Effective
from repflow.pcm.leads import beats_over_subjects, beats_within_subject, best_lead
from repflow.pcm.models import ComponentModel, FixedModel, Model
from repflow.pcm.statistics import RunEffect


@dataclass(frozen=True)
class Tests:
    """One region's tests, before their correction.

    `equal` names the models of equal distances. `parts` must all explain for the leading model to
    be named, and `margin` is its mean log Bayes factor against its rival.
    """

    explains: dict[str, Outcome]
    lead: Lead | None = None
    equal: Sequence[str] = ()
    parts: Sequence[str] = ()
    margin: float = 0.0
    caveats: Sequence[str] = ()


def fixed_moments(models: Mapping[str, Model]) -> dict[str, Array]:
    """The G of each fixed model, and of each part of a mixture that is not one of those."""
    moments = {name: model.G for name, model in models.items() if isinstance(model, FixedModel)}
    for name in models:
        moments |= _parts(name, models)
    return moments


def _parts(name: str, models: Mapping[str, Model]) -> dict[str, Array]:
    model = models[name]
    if not isinstance(model, ComponentModel):
        return {name: model.G} if isinstance(model, FixedModel) else {}
    fixed = {other: each.G for other, each in models.items() if isinstance(each, FixedModel)}
    parts = {}
    for part, G in zip(model.names, model.components, strict=True):
        same = [other for other in fixed if np.array_equal(fixed[other], G)]
        parts[part if part in same else same[0] if same else f"{name}:{part}"] = G
    return parts


def run_tests(
    effective: Effective,
    evidence: Sequence[Evidence],
    run_effect: RunEffect,
    alone: Patterns | None = None,
    caveats: Sequence[str] = (),
) -> Tests:
    """`evidence` is of the `fixed_moments`, and `alone` the patterns of a lone subject."""
    models = effective.comparison.models
    explains = {name: model_explains(evidence, name) for name in fixed_moments(models)}
    if alone is None:
        beats = beats_over_subjects(effective)
    else:
        beats, caveats = (
            beats_within_subject(effective, alone, run_effect),
            [*caveats, "one_subject"],
        )
    lead = best_lead(effective, run_effect == "fixed", beats)
    return Tests(
        explains,
        lead,
        [name for name in explains if has_equal_distances(evidence, name)],
        list(_parts(lead.model, models)) if lead else (),
        effective.log_bf(lead.model, lead.rival).mean() if lead else 0.0,
        caveats,
    )


def findings_and_winners(
    regions: Mapping[str, Tests], task: str | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The findings, and the model of each region that both leads and explains."""
    asked = list(_whether_models_explain(regions))
    verdicts = decide(asked).holds
    held = {(q.roi, q.model) for q, holds in zip(asked, verdicts, strict=True) if holds == 1}
    lacking = {
        roi: [part for part in tests.parts if (roi, part) not in held]
        for roi, tests in regions.items()
    }
    asked += [
        _whether_it_leads(roi, t, t.lead, lacking[roi]) for roi, t in regions.items() if t.lead
    ]
    findings = decide(asked, task)
    winners = {
        q.roi: q.model
        for q, holds in zip(asked, findings.holds, strict=True)
        if q.claim == "model_leads" and holds == 1 and q.roi and q.model
    }
    return findings, {r: m for r, m in winners.items() if regions[r].parts and not lacking[r]}


def _whether_models_explain(regions: Mapping[str, Tests]) -> Iterator[Question]:
    family = {(roi, name): o for roi, t in regions.items() for name, o in t.explains.items()}
    for (roi, name), outcome in zip(family, corrected_together([*family.values()]), strict=True):
        if name in regions[roi].equal:
            what = f"the patterns differ, as the model {name} of equal distances has it"
        else:
            what = f"the model {name} explains more than equal distances do"
        yield Question(
            analysis="pcm",
            claim="model_explains",
            roi=roi,
            model=name,
            yes=f"In {roi}, {what}",
            no=f"In {roi}, there is no evidence that {what}",
            asks=f"in {roi} {what}",
            caveats=regions[roi].caveats,
            **outcome.fields(),
        )


def _whether_it_leads(roi: str, tests: Tests, lead: Lead, lacking: Sequence[str]) -> Question:
    better = f"{lead.model} fits better than {lead.rival}"
    if not tests.parts:
        yes = better
    elif lacking:
        who = "it" if lacking == [lead.model] else listed(lacking)
        yes = f"{better}, but is no winner, since {who} is not shown to explain the distances"
    else:
        yes = (
            f"the best model is {lead.model}: it leads {lead.rival} by a log Bayes factor of "
            f"{tests.margin:.1f} on the effective voxels, which is {grade(tests.margin)}"
        )
    return Question(
        analysis="pcm",
        claim="model_leads",
        roi=roi,
        model=lead.model,
        rival=lead.rival,
        yes=f"In {roi}, {yes}",
        no=f"In {roi}, the data do not tell {lead.model} from {lead.rival}",
        asks=f"in {roi} {better}",
        caveats=tests.caveats,
        **lead.outcome.fields(),
    )
