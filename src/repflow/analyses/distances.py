"""Distances between conditions in each region: RDMs, their means, decoding and scaling."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments as check
from repflow.analyses._claims import (
    SET_COLUMN,
    Asked,
    Gathered,
    Subjects,
    each_region,
    regions_of,
    sentences,
)
from repflow.analyses._influence import conclude
from repflow.analyses._tables import frame, tests_frame
from repflow.analyses.circumstances import Circumstances
from repflow.errors import InputError
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.patterns import Patterns, crossnobis
from repflow.patterns.decoding import accuracy_under_sign_changes
from repflow.patterns.evidence import Evidence, gather_evidence
from repflow.patterns.group import Tests, by_set_and_region, distance_tests
from repflow.patterns.inference import beyond_gain, patterns_differ
from repflow.patterns.mds import classical_mds, contrast_matrix, differences_among
from repflow.patterns.outcomes import Outcome, from_sign_changes, over_subjects, sign_changes
from repflow.patterns.rdms import Rdms, gather_rdms
from repflow.patterns.sets import ALL, among, condition_sets
from repflow.patterns.summary import summarise_sets
from repflow.settings.patterns import Distances

_PAIRS = {
    **SUBJECT_COLUMN,
    **ROI_COLUMN,
    "condition_a": "The first condition of the pair",
    "condition_b": "The second condition of the pair",
    "distance": "The squared crossnobis distance per voxel; noise can make it negative",
}
_MEASURES = {
    "distance": "The mean crossnobis distance over the set's pairs",
    "accuracy": "The share of the set's patterns decoded correctly, averaged over its conditions",
    "chance": "The accuracy of guessing",
    "activity": "The mean percent signal change over the set's conditions and the ROI's voxels",
    "conditions": "The number of the set's conditions that the subject has",
    "voxels": "The number of voxels in the ROI",
    "shrinkage": "The weight on the diagonal of the ROI's noise covariance",
    "effective_voxels": "The number of independent voxels whose noise would vary as much",
}
_SCALED = {
    **ROI_COLUMN,
    "condition": "The condition",
    "dimension": "The dimension, from 1 to 3",
    "coordinate": "The condition's position; squared differences approximate the mean distances",
    "explained": "The dimension's share of the positive variance between conditions",
}
_DECODING_CHANGES = 1024


@dataclass(frozen=True)
class DistanceResults:
    """The tables `distances`, `distance_tests`, `mds`, `outliers`, and the findings."""

    table: pd.DataFrame
    tests: pd.DataFrame
    mds: pd.DataFrame
    outliers: pd.DataFrame
    findings: pd.DataFrame


def measure_rdms(subjects: Subjects) -> dict[str, Rdms]:
    """Every subject's crossnobis distances in every ROI.

    Parameters
    ----------
    subjects : mapping
        By subject's label: `Patterns` by ROI, or the `Patterns` of the one ROI `all`.

    Returns
    -------
    dict of Rdms
        By ROI, over the conditions that anyone has.
    """
    return _gathered_rdms(
        [(s, roi, own.conditions, crossnobis(own)) for s, roi, own in each_region(subjects)]
    )


def rdm_table(regions: Mapping[str, Rdms], subjects: Sequence[str]) -> pd.DataFrame:
    """A row for each of these subjects' distances that is known."""
    rows = (
        dict(zip(_PAIRS, (subject, roi, *pair, distance), strict=True))
        for subject in subjects
        for roi, rdms in regions.items()
        if subject in rdms.subjects
        for pair, distance in zip(
            combinations(rdms.conditions, 2), rdms.of(subject).tolist(), strict=True
        )
        if not math.isnan(distance)
    )
    return frame(rows, _PAIRS)


def analyse_distances(
    settings: Distances,
    subjects: Subjects,
    task: str | None = None,
    circumstances: Circumstances | None = None,
    activity: Mapping[str, Mapping[str, Any]] | None = None,
    shrinkage: Mapping[str, Mapping[str, Any]] | None = None,
) -> DistanceResults:
    """Do the patterns of each set of conditions differ, and can they be decoded?

    Parameters
    ----------
    settings : Distances
    subjects : mapping
        By subject's label: `Patterns` by ROI, or the `Patterns` of the one ROI `all`.
    task : str, optional
        For the findings' column.
    circumstances : Circumstances, optional
        For their caveats.
    activity, shrinkage : mapping, optional
        By subject and ROI, for the table: each condition's percent signal change, and the weight
        with which the patterns were normalised.

    Returns
    -------
    DistanceResults

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> condition, run = np.tile([0, 1, 2], 4), np.repeat([1, 2, 3, 4], 3)
    >>> def subject():
    ...     Y = rng.normal(size=(3, 50))[condition] + rng.normal(size=(12, 50))
    ...     return {"M1": Patterns(Y, condition, run)}
    >>> found = analyse_distances(Distances(), {label: subject() for label in "abcde"}).findings
    >>> found[found.holds == 1].claim.tolist()
    ['patterns_differ', 'beyond_gain', 'above_chance']
    """
    check.instance("settings", settings, Distances)
    circumstances = check.instance("circumstances", circumstances or Circumstances(), Circumstances)
    rows, matrices = [], []
    evidence: dict[tuple[str, str], dict[str, Evidence]] = defaultdict(dict)
    decoded: dict[tuple[str, str, str], tuple[float, float]] = {}
    for subject, roi, patterns in each_region(subjects):
        change, weight = (
            (facts or {}).get(subject, {}).get(roi) for facts in (activity, shrinkage)
        )
        members = condition_sets(settings.sets, patterns.conditions)
        matrices.append((subject, roi, patterns.conditions, crossnobis(patterns)))
        for name, summary in summarise_sets(patterns, settings.sets, change).items():
            own = gather_evidence(patterns, conditions=members[name])
            facts = {
                "voxels": patterns.n_voxels,
                "shrinkage": None if weight is None else float(weight),
                "effective_voxels": own.effective_voxels,
            }
            rows.append({"subject": subject, "roi": roi, "set": name} | facts | asdict(summary))
            if own.conditions:
                evidence[roi, name][subject] = own
                variance = _guessing_variance(patterns, own.conditions)
                decoded[roi, name, subject] = summary.accuracy - summary.chance, variance
    regions = _gathered_rdms(matrices)
    sets = condition_sets(settings.sets, next(iter(regions.values())).conditions)

    @cache
    def decoding(roi: str, name: str, labels: tuple[str, ...]) -> Outcome:
        if len(labels) == 1:
            own = regions_of("subjects", subjects, labels[0])[roi]
            return _decoding_in_one(own.select(evidence[roi, name][labels[0]].conditions))
        excess, variances = np.transpose([decoded[roi, name, label] for label in labels])
        return over_subjects(excess, least_variance=variances.mean())

    in_order = {
        (roi, name): evidence[roi, name]
        for name in sets
        for roi in regions
        if (roi, name) in evidence
    }
    findings, outliers = conclude(
        lambda gathered: _ask(gathered, decoding, settings), in_order, task, circumstances, True
    )
    tests = distance_tests(by_set_and_region(rows, _MEASURES, sets))
    return DistanceResults(
        frame(rows, SUBJECT_COLUMN | ROI_COLUMN | SET_COLUMN | _MEASURES),
        tests_by_set(tests, "distance, or accuracy_above_chance"),
        _scaled(regions, settings, sets),
        outliers,
        findings,
    )


def tests_by_set(tests: Tests, measures: str) -> pd.DataFrame:
    """A row for each ROI, set and measure; `measures` describes those."""
    return tests_frame(
        (
            ((roi, name, measure), result)
            for measure, sets in tests.items()
            for name, regions in sets.items()
            for roi, result in regions.items()
        ),
        ROI_COLUMN | SET_COLUMN | {"measure": f"{measures}. The ROIs form a Bonferroni family"},
    )


def _gathered_rdms(matrices: list[Any]) -> dict[str, Rdms]:
    if not matrices:
        raise InputError("No ROI has a voxel with data. Check rois in the config.")
    return gather_rdms(matrices)


def _ask(
    gathered: Gathered,
    decoding: Callable[[str, str, tuple[str, ...]], Outcome],
    settings: Distances,
) -> list[Asked]:
    asked = []
    for (roi, name), group in gathered.items():
        if not group:
            continue
        own, which = list(group.values()), among(name, settings.sets == "by_length")
        claims = {
            ("distances", "patterns_differ"): (
                patterns_differ(own),
                f"patterns differ among {which}",
            ),
            ("distances", "beyond_gain"): (
                beyond_gain(own),
                f"the patterns of {which} differ by more than the strength of one shared pattern",
            ),
            ("decoding", "above_chance"): (
                decoding(roi, name, tuple(group)),
                f"decoding among {which} is better than chance",
            ),
        }
        for (analysis, claim), (outcome, clause) in claims.items():
            words = {"analysis": analysis, "claim": claim, "set": name} | sentences(roi, clause)
            asked.append(Asked(outcome, list(group), words))
    order = ["patterns_differ", "beyond_gain", "above_chance"]
    return sorted(asked, key=lambda each: order.index(each.words["claim"]))


def _guessing_variance(patterns: Patterns, conditions: Sequence[str]) -> float:
    """Of the accuracy of independent guesses: a floor, for subjects who all score alike."""
    rows = patterns.counts.sum(axis=0)[np.isin(patterns.conditions, conditions)]
    chance = 1 / len(rows)
    return float(chance * (1 - chance) * np.sum(1 / rows) / len(rows) ** 2)


def _decoding_in_one(patterns: Patterns) -> Outcome:
    runs = tuple(patterns.runs.tolist())
    accuracies = accuracy_under_sign_changes(patterns, sign_changes(len(runs), _DECODING_CHANGES))
    # Their own spread would not do as a unit: it is greatest where decoding is perfect.
    excess = accuracies - 1 / len(patterns.conditions)
    spread = math.sqrt(_guessing_variance(patterns, patterns.conditions))
    return from_sign_changes(excess / spread, len(runs), runs, standard=True)


def _scaled(
    regions: Mapping[str, Rdms], settings: Distances, sets: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    conditions, target = sets[ALL], settings.mds.rotate_to or []
    contrasts = (
        differences_among(np.isin(conditions, sets.get(target, [])))
        if isinstance(target, str)
        else contrast_matrix(target, conditions)
    )
    scalings = {roi: classical_mds(rdms.mean(), contrasts) for roi, rdms in regions.items()}
    rows = (
        dict(
            zip(_SCALED, (roi, conditions[row], axis + 1, value, each.explained[axis]), strict=True)
        )
        for roi, each in scalings.items()
        for (row, axis), value in np.ndenumerate(each.coordinates)
    )
    return frame(rows, _SCALED)
