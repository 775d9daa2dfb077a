"""From the subjects' measures in each region to what is ruled out there, and what cannot be."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from repflow.arrays import Array
from repflow.positional.measures import ITEM_MEASURES, MEASURES
from repflow.stats import Result, bonferroni, one_sample_t

Baseline = Literal["chance", "timing"]
_BASELINES: tuple[Baseline, ...] = ("chance", "timing")
Tests = Mapping[tuple[str, Baseline], Result]

#: What may be behind a positional signal, short of a code.
EXPLANATIONS = {
    "noise": "noise",
    "uniform": "a uniform change, such as adaptation",
    "gain": "one pattern that grows or shrinks, as with load or additive interference",
    "timing": "the design's timing and order of items",
}
VERDICTS = {
    "untested": "there are too few subjects for a test",
    "none": "no positional signal was found",
    "lag_only": "similarity falls with lag, but position is not reliably decoded",
    "uniform": "position is decoded, but not reliably after z-scoring",
    "gain": "position is decoded after z-scoring, but no change of shape was found",
    "timing": "the pattern changes shape with position, but no more than timing could make it",
    "code_possible": "the pattern changes shape with position, more than timing could make it",
}


@dataclass(frozen=True)
class Measured:
    """One measure in one region: (subjects,) as observed, by chance, and from timing alone."""

    value: Array
    chance: Array
    timing: Array


@dataclass(frozen=True)
class Verdict:
    """`kind` is a key of `VERDICTS`, and `ruled_out` has those of `EXPLANATIONS`."""

    kind: str
    ruled_out: dict[str, bool]


def compare_with_baselines(regions: Mapping[str, Mapping[str, Measured]]) -> dict[str, Tests]:
    """One-sided t tests over subjects for each region. The regions form a Bonferroni family."""
    tests: dict[str, dict[tuple[str, Baseline], Result]] = {roi: {} for roi in regions}
    for name in MEASURES:
        for baseline in _BASELINES[:1] if name in ITEM_MEASURES else _BASELINES:
            family = [_test(name, measures[name], baseline) for measures in regions.values()]
            for roi, result in zip(regions, bonferroni(family), strict=True):
                tests[roi][name, baseline] = result
    return dict(tests)


def _test(name: str, measured: Measured, baseline: Baseline) -> Result:
    excess = measured.value - getattr(measured, baseline)
    result = one_sample_t(excess, alternative="less" if name.startswith("lag") else "greater")
    # Perfect decoding in every subject has no variance, which is the limit of a large t.
    if result.n > 1 and math.isnan(result.p) and result.estimate > 0 and all(measured.value == 1):
        return replace(result, statistic=np.inf, p=0.0)
    return result


def holds(result: Result, alpha: float) -> bool:
    return result.p_bonferroni < alpha


def judge(tests: Tests, alpha: float) -> Verdict:
    """A region's verdict. An explanation that is not ruled out has not thereby been shown."""

    def beyond(baseline: Baseline, *names: str) -> list[str]:
        return [name for name in names if holds(tests[name, baseline], alpha)]

    reshaped, decoded = beyond("chance", "shape"), beyond("chance", "position", "position_z")
    lagged = beyond("chance", "lag_between", "lag_within")
    # Timing has to explain the strongest evidence that there is.
    unexplained = beyond("timing", *(reshaped or decoded or lagged))
    ruled_out = {
        # Within a run, the estimates' shared noise gives a lag effect by itself.
        "noise": bool(reshaped or decoded or "lag_between" in lagged or unexplained),
        "uniform": bool(reshaped or "position_z" in decoded),
        "gain": bool(reshaped),
        "timing": bool(unexplained),
    }
    if tests["position", "chance"].n < 2:
        kind = "untested"
    elif reshaped:
        kind = "code_possible" if ruled_out["timing"] else "timing"
    elif decoded:
        kind = "gain" if ruled_out["uniform"] else "uniform"
    else:
        kind = "lag_only" if lagged else "none"
    return Verdict(kind, ruled_out)
