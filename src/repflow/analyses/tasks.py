"""The distances and patterns of one task, measured against those of another."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments as check
from repflow.analyses._claims import (
    SET_COLUMN,
    Asked,
    Subjects,
    labels_in,
    questions,
    regions_of,
    sentences,
)
from repflow.analyses._tables import frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.distances import tests_by_set
from repflow.analyses.findings import LEVEL, decide
from repflow.errors import InputError, warn
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.patterns.data import ordered
from repflow.patterns.group import by_set_and_region, fisher_z, task_tests
from repflow.patterns.outcomes import over_subjects
from repflow.patterns.sets import ALL, among, condition_sets
from repflow.patterns.summary import compare_tasks
from repflow.settings.patterns import CompareTasks, Distances

_MEASURES = {
    "distance_reference": "The reference task's mean distance, over conditions that both have",
    "distance_other": "The other task's mean distance over the same conditions",
    "correlation": "The mean correlation of a condition's patterns in the two tasks",
}
_RATIO = {"ratio": "distance_other / distance_reference; n/a unless the latter is positive"}
_TESTED = (
    "distance_reference or distance_other; slope (of the latter on the former); "
    "slope_difference (set is then `first - second`); correlation_z (Fisher's z)"
)


@dataclass(frozen=True)
class TaskResults:
    """The tables `task_comparison` and `task_comparison_tests`, and the findings."""

    table: pd.DataFrame
    tests: pd.DataFrame
    findings: pd.DataFrame


def analyse_tasks(
    tasks: CompareTasks,
    settings: Distances,
    reference: Subjects,
    other: Subjects,
    circumstances: Circumstances | None = None,
) -> TaskResults:
    """Are a set's distances as large in another task, and its patterns the same?

    Parameters
    ----------
    tasks : CompareTasks
        The two tasks' names.
    settings : Distances
        Its `sets` count.
    reference, other : mapping
        Each task's patterns, by subject's label and then by ROI. Subjects with both are compared.
    circumstances : Circumstances, optional
        For the findings' caveats.

    Returns
    -------
    TaskResults
    """
    check.instance("tasks", tasks, CompareTasks)
    check.instance("settings", settings, Distances)
    circumstances = check.instance("circumstances", circumstances or Circumstances(), Circumstances)
    did_both = labels_in("other", other)
    rows: list[dict[str, Any]] = []
    conditions: set[str] = set()
    for subject in [label for label in labels_in("reference", reference) if label in did_both]:
        others = regions_of("other", other, subject)
        for roi, patterns in regions_of("reference", reference, subject).items():
            conditions.update(patterns.conditions)
            compared = compare_tasks(patterns, others[roi], settings.sets) if roi in others else {}
            if not compared:
                warn(f"sub-{subject}, ROI {roi}: the tasks have no pair of conditions in common.")
            for name, values in compared.items():
                ratio = values[1] / values[0] if values[0] > 0 else None
                keys = {"subject": subject, "roi": roi, "set": name, "ratio": ratio}
                rows.append(keys | dict(zip(_MEASURES, values, strict=True)))
    if not rows:
        raise InputError(
            f"No subject has two conditions in an ROI of both {tasks.reference} and {tasks.other}. "
            "Remove compare_tasks from the config."
        )
    sets = list(condition_sets(settings.sets, ordered(conditions)))
    table = frame(rows, SUBJECT_COLUMN | ROI_COLUMN | SET_COLUMN | _MEASURES | _RATIO)
    asked = list(_ask(table, sets, tasks, settings.sets == "by_length"))
    return TaskResults(
        table,
        tests_by_set(task_tests(by_set_and_region(rows, _MEASURES, sets)), _TESTED),
        decide(questions(asked, circumstances), tasks.other),
    )


def _ask(
    table: pd.DataFrame, sets: Sequence[str], tasks: CompareTasks, by_length: bool
) -> Iterator[Asked]:
    parts = {key: own.set_index("subject") for key, own in table.groupby(["set", "roi"])}
    keys = [(name, roi) for name in sets for roi in table.roi.unique() if (name, roi) in parts]

    def words(claim: str, name: str, roi: str, clause: str) -> dict[str, str]:
        named = {"analysis": "tasks", "claim": claim, "set": name, "rival": tasks.reference}
        return named | sentences(roi, clause)

    for name, roi in keys:
        own, which = parts[name, roi], among(name, by_length)
        clause = (
            f"among {which}, a condition's patterns in {tasks.other} and {tasks.reference} match"
        )
        outcome = over_subjects(fisher_z(own.correlation.to_numpy()))
        yield Asked(outcome, list(own.index), words("patterns_match", name, roi, clause))
    for name, roi in keys:
        own, which = parts[name, roi], among(name, by_length)
        change = (own.distance_other - own.distance_reference).to_numpy()
        outcome = over_subjects(change * np.sign(change.mean())).two_sided()
        clause = f"distances among {which} differ between {tasks.other} and {tasks.reference}"
        said = words("distances_change", name, roi, clause)
        said["yes"] += f": they are {'larger' if change.mean() > 0 else 'smaller'} in {tasks.other}"
        if over_subjects(own.distance_reference).p < LEVEL:  # else a share would say nothing
            share = own.distance_other.mean() / own.distance_reference.mean()
            for verdict in ("yes", "no"):
                said[verdict] += (
                    f" ({tasks.other} has {share:.0%} of the mean in {tasks.reference})"
                )
        yield Asked(outcome, list(own.index), said)
    for first, second in combinations([name for name in sets if name != ALL], 2):
        for roi in [roi for name, roi in keys if name == first and (second, roi) in parts]:
            one, two = parts[first, roi].align(parts[second, roi], join="inner", axis=0)
            # Unlike a ratio or a slope, this is not biased by noise in the reference's distances.
            crossed = one.distance_other * two.distance_reference
            crossed -= two.distance_other * one.distance_reference
            clause = (
                f"{tasks.other} keeps a larger share of the distances in {tasks.reference} among "
                f"{among(first, by_length)} than among {among(second, by_length)}"
            )
            said = words("share_greater", first, roi, clause) | {"rival": second}
            yield Asked(over_subjects(crossed), list(one.index), said)
