"""Whether the conditions have one code in several contexts, such as tasks or sessions."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments as check
from repflow.analyses._claims import Asked, Subjects, labels_in, questions, regions_of, sentences
from repflow.analyses._tables import frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import decide
from repflow.errors import InputError, listed, warn
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.patterns import Patterns
from repflow.patterns._across import cross_accuracy, cross_distances, reliability
from repflow.patterns.outcomes import all_of, over_subjects

_COLUMNS = {
    **SUBJECT_COLUMN,
    **ROI_COLUMN,
    "level_a": "One context",
    "level_b": "Another; each pair has a row in both orders",
    "distance": "The mean crossnobis distance across the two; zero for independent codes",
    "accuracy": "The share of level_b's patterns decoded correctly after training on level_a",
    "chance": "The accuracy of guessing",
    "distance_a": "The mean crossnobis distance within level_a, over the same pairs",
    "distance_b": "The same within level_b",
    "reliability_a": "The share of a run's squared differences that repeats in level_a's others",
    "reliability_b": "The same in level_b",
    "accuracy_b": "The accuracy in level_b after training on its own other runs",
    "conditions": "The number of conditions that are in two runs of both contexts",
    "tested": "The number of level_b's patterns that were decoded",
    "voxels": "The number of voxels compared",
}


@dataclass(frozen=True)
class AcrossResults:
    """The table `across`, and the findings."""

    table: pd.DataFrame
    findings: pd.DataFrame


def analyse_across(
    levels: Mapping[str, Subjects],
    task: str | None = None,
    circumstances: Circumstances | None = None,
) -> AcrossResults:
    """Do the differences between conditions carry over from each context to each other one?

    Parameters
    ----------
    levels : mapping
        By context, and then by subject's label: `Patterns` by ROI, or those of the one ROI `all`.
        A subject's contexts must have the same voxels and whitening. Conditions are matched by
        name. Runs with the same label are taken to share noise, and are never multiplied.
    task : str, optional
        For the findings' column.
    circumstances : Circumstances, optional
        For their caveats.

    Returns
    -------
    AcrossResults

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> condition, run = np.tile(np.arange(4), 4), np.repeat([1, 2, 3, 4], 4)
    >>> codes = {label: rng.normal(size=(4, 50))[condition] for label in "abcde"}
    >>> def context():
    ...     return {s: Patterns(rng.normal(Y), condition, run) for s, Y in codes.items()}
    >>> found = analyse_across({"see": context(), "imagine": context()}).findings
    >>> found[found.holds == 1].claim.tolist()
    ['code_shared', 'decoding_transfers']
    """
    circumstances = check.instance("circumstances", circumstances or Circumstances(), Circumstances)
    if not isinstance(levels, Mapping) or len(levels) < 2:
        raise InputError("`levels` must map two contexts or more to their subjects' patterns.")
    labels = {level: labels_in(f"levels[{level!r}]", own) for level, own in levels.items()}
    rows: list[dict[str, Any]] = []
    for subject in dict.fromkeys(label for own in labels.values() for label in own):
        own = {
            str(level): regions_of(f"levels[{level!r}]", patterns, subject)
            if subject in labels[level]
            else {}
            for level, patterns in levels.items()
        }
        for a, b in combinations(own, 2):
            lacking = []
            for roi in dict.fromkeys([*own[a], *own[b]]):
                both = _compare(own[a][roi], own[b][roi]) if roi in own[a] and roi in own[b] else []
                lacking += [] if both else [roi]
                for (first, second), values in zip([(a, b), (b, a)], both, strict=False):
                    keys = {"subject": subject, "roi": roi, "level_a": first, "level_b": second}
                    rows.append(keys | values)
            if lacking:
                warn(
                    f"sub-{subject} is left out of {a} against {b} in {listed(lacking)}: it takes "
                    "two conditions that are in two runs of each."
                )
    if not rows:
        raise InputError(
            "No subject has two conditions in two runs of two `levels`, within one ROI. Give "
            "matching conditions the same name, and choose ROIs that the contexts share."
        )
    table = frame(rows, _COLUMNS)
    asked = list(_ask(table, [str(level) for level in levels]))
    order = ["code_shared", "decoding_transfers", "code_changes"]
    asked.sort(key=lambda each: order.index(each.words["claim"]))
    return AcrossResults(table, decide(questions(asked, circumstances), task))


def _compare(a: Patterns, b: Patterns) -> list[dict[str, Any]]:
    """The measures from a to b and from b to a, if there are any."""
    known = a.voxels is not None and b.voxels is not None
    if a.n_voxels != b.n_voxels or (known and not np.array_equal(a.voxels, b.voxels)):  # type: ignore[arg-type]
        raise InputError("A subject's ROI has other voxels in each of `levels`. Give the same.")
    if len(shared := set(a.repeated_conditions) & set(b.repeated_conditions)) < 2:
        return []
    both = a, b = a.select(sorted(shared)), b.select(sorted(shared))
    pairs = np.array([cross_distances(a, a), cross_distances(b, b), cross_distances(a, b)])
    if not (usable := np.isfinite(pairs).all(axis=0)).any():
        return []
    distances = pairs[:, usable].mean(axis=1).tolist()
    shares = [reliability(own, distances[index]) for index, own in enumerate(both)]
    return [
        {
            "distance": distances[2],
            "accuracy": cross_accuracy(both[first], both[second]),
            "chance": 1 / len(shared),
            "distance_a": distances[first],
            "distance_b": distances[second],
            "reliability_a": shares[first],
            "reliability_b": shares[second],
            "accuracy_b": cross_accuracy(both[second], both[second]),
            "conditions": len(shared),
            "tested": np.count_nonzero(both[second].counts),
            "voxels": a.n_voxels,
        }
        for first, second in ((0, 1), (1, 0))
    ]


def _ask(table: pd.DataFrame, levels: list[str]) -> Iterator[Asked]:
    parts = dict(iter(table.groupby(["level_a", "level_b", "roi"])))
    for a, b in combinations(levels, 2):
        for roi in [roi for roi in table.roi.unique() if (a, b, roi) in parts]:
            own, back = parts[a, b, roi], parts[b, a, roi]
            excess = (own.accuracy.to_numpy() + back.accuracy.to_numpy()) / 2 - own.chance
            guessing = own.chance * (1 - own.chance) / (own.tested + back.tested.to_numpy())
            # Under one code this is at most zero on average, whatever each context's gain and
            # noise. A correlation would fall with noise alone.
            gap = own.distance_a * own.distance_b - own.distance * own.distance.abs()
            claims = {
                "code_shared": (
                    over_subjects(own.distance),
                    f"the differences between conditions carry over between {a} and {b}",
                ),
                "decoding_transfers": (
                    over_subjects(excess, least_variance=math.fsum(guessing) / len(own)),
                    f"decoding from {a} to {b} and back is better than chance",
                ),
                "code_changes": (
                    all_of(*map(over_subjects, (gap, own.distance_a, own.distance_b))),
                    f"the codes of {a} and {b} differ by more than strength and noise",
                ),
            }
            for claim, (outcome, clause) in claims.items():
                words = {"analysis": "across", "claim": claim, "model": a, "rival": b}
                yield Asked(outcome, list(own.subject), words | sentences(roi, clause))
