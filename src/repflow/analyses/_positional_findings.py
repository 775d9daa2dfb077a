"""What may be claimed of a positional signal."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import stdtr

from repflow.analyses._tuning import asked, weakest
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import Question, decide
from repflow.positional.subsets import ALL_VOXELS
from repflow.stats import Result, one_sample_t

#: Each verdict with the claim that it takes, the strongest first.
_VERDICTS = {
    "code_possible": "beyond_timing",
    "timing": "shape_changes",
    "gain": "beyond_uniform",
    "uniform": "position_decoded",
    "lag_only": "lag_effect",
}


def positional_findings(
    measures: pd.DataFrame,
    subsets: pd.DataFrame | None,
    latency_sd: float,
    task: str | None,
    circumstances: Circumstances | None,
) -> pd.DataFrame:
    questions = [
        question
        for roi, own in measures.groupby("roi", sort=False)
        for question in _questions(str(roi), own, latency_sd, circumstances)
    ]
    chosen = (
        []
        if subsets is None
        else subsets[subsets.subset != ALL_VOXELS].groupby(["roi", "subset"], sort=False)
    )
    for (roi, subset), own in chosen:
        if own.accuracy.notna().any():
            where = f"the {subset} voxels of {roi}"
            questions.append(
                asked(
                    _above_chance(own, "accuracy"),
                    circumstances,
                    analysis="positional",
                    claim="subset_decodes",
                    roi=roi,
                    model=subset,
                    yes=f"Position is decoded from {where}",
                    no=f"Position is not shown to be decodable from {where}",
                    asks=f"position is decoded from {where}",
                )
            )
    return decide(questions, task)


def verdict_by_findings(findings: pd.DataFrame, roi: str) -> str:
    """A key of `VERDICTS`."""
    own = findings[findings.roi == roi]
    held = set(own.claim[own.holds == 1])
    nothing = "none" if own.holds.notna().any() else "untested"
    return next((kind for kind, claim in _VERDICTS.items() if claim in held), nothing)


def _above_chance(table: pd.DataFrame, column: str = "value") -> Result:
    """A t test whose standard error is at least that of guessing, since accuracies can all be 1."""
    known = table[table[column].notna()]
    result = one_sample_t((known[column] - known.chance).to_numpy(), alternative="greater")
    if result.n < 2 or "rows" not in known:
        return result
    guessing = math.sqrt(np.sum(known.chance * (1 - known.chance) / known.rows)) / result.n
    error = max(result.standard_error, guessing)
    t = result.estimate / error
    return replace(result, standard_error=error, statistic=t, p=float(stdtr(result.df, -t)))


def _questions(
    roi: str, table: pd.DataFrame, latency_sd: float, circumstances: Circumstances | None
) -> Iterator[Question]:
    own = dict(iter(table.groupby("measure")))
    ask = partial(asked, circumstances=circumstances, analysis="positional", roi=roi)
    # Each claim includes those below it, so an empty region gets one chance and not four.
    decoded = _above_chance(own["position"])
    shape, timing = (
        one_sample_t((own["shape"].value - own["shape"][baseline]).to_numpy(), 0, "greater")
        for baseline in ("chance", "timing")
    )
    yield ask(
        decoded,
        claim="position_decoded",
        yes=f"In {roi}, position is decoded, though that takes no positional code",
        no=f"In {roi}, position is not shown to be decodable",
        asks=f"position is decoded in {roi}",
    )
    yield ask(
        weakest([_above_chance(own["position_z"]), decoded]),
        claim="beyond_uniform",
        yes=f"In {roi}, position is decoded after z-scoring too: no uniform change explains it",
        no=f"In {roi}, position is not shown to be decodable beyond a uniform change",
        asks=f"position is decoded in {roi} after z-scoring",
    )
    yield ask(
        weakest([shape, decoded]),
        claim="shape_changes",
        yes=f"In {roi}, the pattern changes shape with position, and not only strength",
        no=f"In {roi}, the pattern is not shown to change shape with position",
        asks=f"the pattern of {roi} changes shape with position",
    )
    limit = f"latencies that vary by {latency_sd:g} s could make it"
    yield ask(
        weakest([timing, shape, decoded]),
        claim="beyond_timing",
        yes=f"In {roi}, the shape changes more than {limit}, so a positional code is possible",
        no=f"In {roi}, the shape is not shown to change more than {limit}",
        asks=f"the shape in {roi} changes more than {limit}",
    )
    # Within a run, the estimates' shared noise gives a lag effect by itself.
    yield ask(
        one_sample_t(own["lag_between"].value.to_numpy(), alternative="less"),
        claim="lag_effect",
        yes=f"In {roi}, similarity falls with lag, though that takes no positional code",
        no=f"In {roi}, similarity is not shown to fall with lag",
        asks=f"similarity falls with lag in {roi}",
    )
