"""What is asked of spikes."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import pandas as pd

from repflow.analyses._spike_pooling import PERMUTATIONS
from repflow.analyses.findings import Question
from repflow.spikes.comparisons import TARGETS, Comparison
from repflow.spikes.decoding import SHUFFLES

NOUNS = {"first": "first target", "second": "second target"}


def questions(
    tests: Mapping[str, Comparison],
    accuracy: pd.DataFrame,
    replays: Mapping[str | None, Comparison],
    emg: Mapping[str, Comparison],
) -> Iterator[Question]:
    """Single against dual trials is not asked: their unequal training makes them differ."""
    for measure, rows in accuracy[accuracy.subset.isna()].groupby("measure", sort=False):
        yield _decodes(measure, rows, tests)
    if "partition" in tests:
        yield _partitioned(tests["partition"])
    for group, movement in product(TARGETS, repeat=2):
        if test := tests.get(f"{group}_units_{movement}_error"):
            what = f"the accuracy of {group}-target units"
            when = f"when only the {movement} movement goes wrong"
            yield _changes(
                test,
                "predicts_errors",
                what,
                when,
                model=f"{group}_units",
                rival=f"{movement}_error",
            )
    if "stability" in tests:
        when = "between the earlier and the later half of a session"
        yield _changes(tests["stability"], "accuracy_drifts", "the population's accuracy", when)
    for subset, test in replays.items():
        among = f" among the classes '{subset}'" * bool(subset)
        who, what = "the real-time decoder", f"the instructed class{among}"
        yield _finds(test, "replay_decodes", who, what, set=subset or "all")
    for window, test in emg.items():
        yield _finds(
            test,
            "emg_decodes",
            f"the EMG in the window '{window}'",
            "the first target",
            model=window,
        )


def _decodes(measure: str, rows: pd.DataFrame, tests: Mapping[str, Comparison]) -> Question:
    names = f"{measure}_above_shuffled", f"{measure}_above_shuffled_in_pieces"
    p = [tests[name].result.p for name in names if name in tests]
    noun, test = NOUNS.get(measure, measure), tests[f"{measure}_above_chance"]
    score = f"{rows.hits.sum()} of {test.result.n} trials, {test.a:.1%}; chance is {test.b:.1%}"
    return Question(
        analysis="spikes",
        claim="decodes",
        model=measure,
        yes=f"The {noun} is decoded: {score}",
        no=f"The {noun} is not shown to be decoded: {score}",
        asks=f"the {noun} is decoded",
        p=min(1, len(p) * min(p)),
        smallest_p=len(p) / (SHUFFLES + 1),
        statistic=f"{SHUFFLES} shuffles of the labels",
    )


def _partitioned(test: Comparison) -> Question:
    words = "the two targets are held by different units"
    return Question(
        analysis="spikes",
        claim="partitioned",
        yes="Units differ in which of the two targets they hold, in trials that did not sort them",
        no=f"It is not shown that {words}",
        asks=words,
        p=test.result.p,
        statistic=f"permutations of {test.result.n} units",
        needs="it takes units that encode only the first target, and others only the second"
        * math.isnan(test.result.p),
    )


def _changes(test: Comparison, claim: str, what: str, when: str, **keys: Any) -> Question:
    subject, verb = what[0].upper() + what[1:], "falls" if test.b < test.a else "rises"
    return Question(
        analysis="spikes",
        claim=claim,
        yes=f"{subject} {verb} from {test.a:.0%} to {test.b:.0%} {when}",
        no=f"{subject} is not shown to change {when}: {test.a:.0%} and {test.b:.0%}",
        asks=f"{what} changes {when}",
        p=test.exact_p,
        statistic=f"Fisher's exact test of {test.result.n} trials",
        **keys,
    )


def _finds(test: Comparison, claim: str, who: str, what: str, **keys: Any) -> Question:
    subject = who[0].upper() + who[1:]
    score = f"{test.a:.1%} of {test.result.n} trials, against {test.b:.1%} for shuffled labels"
    return Question(
        analysis="spikes",
        claim=claim,
        yes=f"{subject} gives {what} in {score}",
        no=f"{subject} is not shown to give {what}: {score}",
        asks=f"{who} gives {what}",
        p=test.result.p,
        smallest_p=1 / (PERMUTATIONS + 1),
        statistic=f"{PERMUTATIONS} shuffles",
        **keys,
    )
