"""What may be claimed of encoding models."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from repflow.analyses._tuning import asked, weakest
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import Question, decide
from repflow.arrays import Array
from repflow.io.tuning import scores_in
from repflow.stats import Result, mean_of_known, one_sample_t
from repflow.tuning import Design
from repflow.tuning.features import ADJACENT, CEILING, NONADJACENT, NULL, PAIRS, TITLES
from repflow.tuning.structure import parts_of

#: A model must beat one of its parts by this share of the way from the null model to the ceiling.
#: In clean data it can beat even a true part, reliably but by a trivial amount.
MARGIN = 0.002


def encoding_findings(
    table: pd.DataFrame, design: Design, task: str | None, circumstances: Circumstances | None
) -> pd.DataFrame:
    """From the columns `r_others` and `excess` of the table of fits."""
    fits, excess = (scores_in(table, "model", column) for column in ("r_others", "excess"))
    parts = parts_of(design)
    regions = [
        _Region(
            roi,
            dict(zip(fits.levels, fits.values[:, index].T, strict=True)),
            dict(zip(excess.levels, excess.values[:, index].T, strict=True)),
            parts,
            circumstances,
        )
        for index, roi in enumerate(fits.rois)
    ]
    others = [question for region in regions for question in region.questions()]
    explains = {
        (row.roi, row.model): row.p_corrected
        for row in decide(others).itertuples()
        if row.claim == "model_explains"
    }
    leads = [region.lead(design.ranks) for region in regions]
    # A leader must also explain, so the larger of the two corrected p values decides.
    winners = [
        replace(lead, p_corrected=float(np.maximum(p, explains[lead.roi, lead.model])))
        for lead, p in zip(leads, decide(leads).p_corrected, strict=True)
    ]
    return decide([*winners, *others], task)


class _Region:
    """One ROI's `fits` and `excess` variances: by model, a value for each subject."""

    def __init__(
        self,
        roi: str,
        fits: dict[str, Array],
        excess: dict[str, Array],
        parts: dict[str, set[str]],
        circumstances: Circumstances | None,
    ) -> None:
        self.roi, self.fits, self.excess, self.parts = roi, fits, excess, parts
        self.ask = partial(asked, circumstances=circumstances, analysis="encoding", roi=roi)

    def beats(self, model: str, rival: str) -> Result:
        contained = model == CEILING or rival in self.parts[model]
        margin = MARGIN * contained * (self.fits[CEILING] - self.fits[NULL])
        return one_sample_t(self.fits[model] - self.fits[rival] - margin, alternative="greater")

    def explains(self, model: str) -> Result:
        return one_sample_t(self.excess[model], alternative="greater")

    def questions(self) -> Iterator[Question]:
        roi = self.roi
        for model in self.parts:
            name, claim = _named(model), "more of the patterns than if all were equally distinct"
            yield self.ask(
                self.explains(model),
                claim="model_explains",
                model=model,
                yes=f"In {roi}, {name} explains {claim}",
                no=f"In {roi}, {name} is not shown to explain {claim}",
                asks=f"{name} explains the patterns of {roi}",
            )
        for model in self.parts:
            name = _named(model)
            yield self.ask(
                self.beats(CEILING, model),
                claim="model_incomplete",
                model=model,
                rival=CEILING,
                yes=f"In {roi}, {name} predicts worse than the ceiling",
                no=f"In {roi}, {name} is not shown to predict worse than the ceiling",
                asks=f"{name} predicts worse than the ceiling in {roi}",
            )
        for model, kind in ((ADJACENT, "adjacent"), (NONADJACENT, "non-adjacent")):
            if {model, PAIRS} <= set(self.parts):
                claim = f"better than those of {kind} pairs alone"
                yield self.ask(
                    self.beats(PAIRS, model),
                    claim="all_pairs_needed",
                    model=PAIRS,
                    rival=model,
                    yes=f"In {roi}, the interactions of all pairs predict {claim}",
                    no=f"In {roi}, the interactions of all pairs are not shown to predict {claim}",
                    asks=f"in {roi} the interactions of all pairs predict {claim}",
                )

    def lead(self, ranks: dict[str, int]) -> Question:
        """The best model is tested, or the simplest part of it that is within the margin."""
        models = list(self.parts)
        means = {name: np.nan_to_num(mean_of_known(r), nan=-2) for name, r in self.fits.items()}
        best = max(models, key=means.__getitem__)
        enough = means[best] - MARGIN * (means[CEILING] - means[NULL])
        near = [m for m in models if m == best or (m in self.parts[best] and means[m] >= enough)]
        model = min(near, key=lambda m: (len(self.parts[m]), ranks[m], -means[m]))
        rivals = [NULL, *(m for m in models if m != model and model not in self.parts[m])]
        rival = max(rivals, key=means.__getitem__)
        result = weakest([*(self.beats(model, other) for other in rivals), self.explains(model)])
        name, roi = _named(model), self.roi
        return self.ask(
            result,
            # Any of the models could have been picked.
            p=float(np.minimum(result.p * len(models), 1)),
            statistic=f"weakest test: t({result.n - 1}) = {result.statistic:.2f}, one-sided, "
            f"picked from {len(models)}",
            claim="model_leads",
            model=model,
            rival=rival,
            yes=f"In {roi}, {name} predicts best; its nearest rival is {_named(rival)}",
            no=f"In {roi}, no encoding model is shown both to explain the patterns and to beat its "
            f"rivals; the candidate was {name}, against {_named(rival)}",
            asks=f"any encoding model leads in {roi}",
        )


def _named(model: str) -> str:
    title = TITLES.get(model, model)
    return (
        f"the model of {title}" if title != model and title.endswith("s") else f"the {title} model"
    )
