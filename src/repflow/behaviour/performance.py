"""Accuracy and speed by subject and condition, and tests between sets of conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from repflow.arrays import Mask
from repflow.stats import Result, mean_of_known, paired_t


@dataclass(frozen=True)
class SetTest:
    """The paired t test of a measure in `set_a` less `set_b`."""

    task: str
    measure: str
    set_a: str
    set_b: str
    result: Result


def summarise(trials: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """A row for each group of trials. `correct` is 1, 0 or NaN; times leave out the errors."""
    timed = trials[["movement_time", "pressing_rate"]].where(trials.correct != 0)
    measures = timed.assign(percent_correct=100 * trials.correct)
    groups = measures.groupby([trials[column] for column in by], sort=False)
    means = groups.mean().assign(trials=groups.size())
    return means[["trials", "percent_correct", "movement_time", "pressing_rate"]].reset_index()


def compare_sets(trials: pd.DataFrame, sets: Mapping[str, Sequence[str]]) -> list[SetTest]:
    """Every pair of sets, in each task that has both."""
    tests = []
    for task, own in trials.groupby("task"):
        means = {
            name: summarise(own[own.condition.isin(members)], ["subject"]).set_index("subject")
            for name, members in sets.items()
            if own.condition.isin(members).any()
        }
        for set_a, set_b in combinations(means, 2):
            first, second = means[set_a].align(means[set_b])
            tests += [
                SetTest(task, measure, set_a, set_b, paired_t(first[measure], second[measure]))
                for measure in first.columns.drop("trials")
            ]
    return tests


def detection_rates(due: Mask, made: Mask) -> dict[str, float]:
    """Counts and percentages, from whether a response was due in each trial and was made."""
    outcomes = {
        "error": due != made,
        "miss": ~made[due],
        "false_alarm": made[~due],
        "response": made,
    }
    rates = {f"{name}_rate": 100 * float(mean_of_known(own)) for name, own in outcomes.items()}
    return {"trials": len(due), "targets": int(due.sum()), **rates}
