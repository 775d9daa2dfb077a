"""Whether the distances between sequences depend on their first finger."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments
from repflow.analyses._claims import Asked, Subjects, questions, regions_of, sentences
from repflow.analyses._tables import frame, tests_frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import decide
from repflow.errors import InputError
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.patterns.data import Patterns
from repflow.patterns.evidence import gather_evidence
from repflow.patterns.inference import model_leads
from repflow.patterns.outcomes import LEAST_RUNS, Outcome, all_of, needs_runs, over_subjects
from repflow.patterns.rdms import Rdms, square, upper
from repflow.patterns.sets import elements_of
from repflow.pcm.sequences import contrast_pairs, first_finger_contrasts, is_single_finger
from repflow.stats import Result, bonferroni_by_key, mean_of_known, paired_t

_LABELS = {
    **ROI_COLUMN,
    "contrast": "finger_to_sequence (a single finger and a multi-finger sequence) or "
    "between_sequences (two multi-finger sequences)",
}
_COLUMNS = {
    **SUBJECT_COLUMN,
    **_LABELS,
    "same": "The mean crossnobis distance of the pairs with the same first finger",
    "different": "The mean crossnobis distance of the pairs with different first fingers",
    "difference": "different minus same",
}
_RATIO = {
    **SUBJECT_COLUMN,
    **ROI_COLUMN,
    "single_finger": "The mean crossnobis distance between single fingers",
    "multi_finger": "The mean crossnobis distance between multi-finger sequences",
    "ratio": "multi_finger / single_finger; n/a unless the latter is positive",
}
_CLAIMS = {
    "finger_to_sequence": "a finger is closer to the sequences that start with it than to others",
    "between_sequences": "sequences that start with the same finger are closer than other pairs",
    "first_finger_effect": "there is a first-finger effect in both contrasts",
}


@dataclass(frozen=True)
class FirstFingerTables:
    """`table` is the pipeline's `task-<label>_first_finger.tsv`; the others add their names."""

    table: pd.DataFrame
    tests: pd.DataFrame
    ratio: pd.DataFrame
    findings: pd.DataFrame


def first_finger(
    rdms: Mapping[str, Rdms],
    presses: Mapping[str, Sequence[str]],
    *,
    task: str | None = None,
    patterns: Subjects | None = None,
    circumstances: Circumstances | None = None,
) -> FirstFingerTables:
    """The two contrasts of Yokoi et al. (2018) in each region, and their tests.

    Parameters
    ----------
    rdms : dict of Rdms
        The group's crossnobis distances, by region.
    presses : dict
        The presses of each condition that is a sequence, as "135" or ["thumb", "ring"].
    task : str, optional
        For the findings.
    patterns : dict, optional
        By subject, then by region. A lone subject is tested on the runs of these.
    circumstances : Circumstances, optional
        For the findings' caveats.

    Returns
    -------
    FirstFingerTables
    """
    if not isinstance(rdms, Mapping) or not isinstance(presses, Mapping):
        raise InputError("`rdms` must be a dictionary by region, and `presses` one by condition.")
    typed = (elements_of(str(p)) if isinstance(p, str | int) else p for p in presses.values())
    presses = dict(zip(_arguments.labels("presses", list(presses)), typed, strict=True))
    rows, ratios, asked = [], [], []
    tests: dict[str, dict[str, Result]] = defaultdict(dict)
    for roi, everything in rdms.items():
        own = _arguments.instance(f"rdms[{roi!r}]", everything, Rdms).select(list(presses))
        sequences = {name: presses[name] for name in own.conditions}
        if not sequences:
            raise InputError("`presses` names none of the conditions of `rdms`.")
        ratios += [row | {"roi": roi} for row in _ratios(own, sequences)]
        outcomes, alone = {}, None
        if len(own.subjects) == 1 and patterns:
            alone = regions_of("patterns", patterns, own.subjects[0])[roi]
        for name, (same, other) in first_finger_contrasts(
            own.distances, [*sequences.values()]
        ).items():
            rows += [
                dict(zip(_COLUMNS, (subject, roi, name, a, b, b - a), strict=True))
                for subject, a, b in zip(own.subjects, same, other, strict=True)
                if not math.isnan(b - a)
            ]
            tests[name][roi] = paired_t(other, same, "greater")
            outcomes[name] = (
                _within_subject(alone, sequences, name) if alone else over_subjects(other - same)
            )
        if len(outcomes) == 2:
            outcomes["first_finger_effect"] = all_of(*outcomes.values())
        asked += [_asked(roi, claim, each, own.subjects) for claim, each in outcomes.items()]
    corrected = {
        (roi, name): result
        for name, results in tests.items()
        for roi, result in bonferroni_by_key(results).items()
    }
    findings = decide(questions(asked, circumstances or Circumstances()), task)
    return FirstFingerTables(
        frame(rows, _COLUMNS), tests_frame(corrected, _LABELS), frame(ratios, _RATIO), findings
    )


def _ratios(rdms: Rdms, sequences: Mapping[str, Sequence[str]]) -> list[dict[str, Any]]:
    single = np.array([is_single_finger(presses) for presses in sequences.values()])
    if min(single.sum(), (~single).sum()) < 2:
        return []
    means = (
        mean_of_known(rdms.distances[:, upper(np.outer(s, s))], axis=-1) for s in (single, ~single)
    )
    return [
        {
            "subject": subject,
            "single_finger": a,
            "multi_finger": b,
            "ratio": b / a if a > 0 else None,
        }
        for subject, a, b in zip(rdms.subjects, *means, strict=True)
    ]


def _within_subject(
    patterns: Patterns, sequences: Mapping[str, Sequence[str]], contrast: str
) -> Outcome:
    """A contrast of distances is a matrix's score: positive if the matrix beats its negative."""
    same, different = contrast_pairs(list(sequences.values()))[contrast]
    weights = square(different / different.sum() - same / same.sum())
    used = np.flatnonzero(weights.any(axis=0))
    names = np.array(list(sequences))[used].tolist()
    moment = (np.diag(weights.sum(axis=0)) - weights)[np.ix_(used, used)]
    patterns = patterns.select_rows(np.isin(patterns.condition, names))
    # Equal weights on whole runs keep the score at the contrast itself, whatever the counts.
    whole = np.flatnonzero((patterns.counts > 0).sum(axis=1) == len(names))
    if len(whole) < LEAST_RUNS:
        return Outcome(needs=f"{needs_runs(len(whole))} with all of its conditions")
    means = patterns.run_means()[whole].reshape(-1, patterns.n_voxels)
    even = Patterns(means, np.tile(patterns.conditions, len(whole)), whole.repeat(len(names)))
    evidence = gather_evidence(even, {"for": moment, "against": -moment}, names)
    lead = model_leads([evidence], ["for", "against"])
    assert lead is not None
    p, statistic = lead.outcome.p / 2, lead.outcome.statistic.replace("two-sided", "one-sided")
    if lead.model == "against":
        p, statistic = 1 - p, statistic.replace("= ", "= -", 1)
    return replace(lead.outcome, p=p, statistic=statistic)


def _asked(roi: str, claim: str, outcome: Outcome, subjects: Sequence[str]) -> Asked:
    words = {"analysis": "first_finger", "claim": claim} | sentences(roi, _CLAIMS[claim])
    return Asked(outcome, subjects, words)
