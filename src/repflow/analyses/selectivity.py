"""How selective each region's voxels are for one condition."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from repflow._arguments import instance, labels
from repflow.analyses._tables import frame
from repflow.analyses._tuning import Group, Progress, asked, conditions_in, each_region, weakest
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import Question, decide
from repflow.arrays import Array
from repflow.errors import InputError, listed, suggest, warn
from repflow.io.tuning import KEYS, contrast_columns, wide_scores_in
from repflow.patterns.data import ordered
from repflow.patterns.sets import elements_of
from repflow.settings.tuning import Selectivity as Settings
from repflow.stats import mean_of_known, one_sample_t, paired_t
from repflow.tuning import FINGER_CORRELATION, Selectivity, VoxelTest, measure_selectivity
from repflow.tuning.group import Tests, above_zero, between_regions, planned_tests, rows_of
from repflow.tuning.voxels import symmetric_index

FINGERS, INDEPENDENT = "fingers", "independent"
#: The tuning's variance over that of the noise in a mean of runs. Below it, `matched` is too low.
_LEAST_STRENGTH = 1.3
_COLUMNS = {
    "runs": "The runs that have every condition; only those are used",
    "voxels": "The number of voxels in the ROI",
    "selected": "The number that pass the F test",
    "signal": "The signal variance of the selected voxels",
    "noise": "Their noise variance in one run",
    "index": "Their mean selectivity: 1 minus the mean scaled response to the other conditions",
    "random": "The index expected of random tuning at that signal and noise",
    "selective": "The index expected of perfect tuning",
    "normalised": "The index from random (0) to selective (1), as published",
    "matched_random": "As random, with voxels as strong as the ROI's own",
    "matched_selective": "As selective, with voxels as strong as the ROI's own",
    "matched": "The index from matched_random (0) to matched_selective (1)",
    "unselected_index": "As index, over all the ROI's voxels",
    "unselected_random": "As random, without selecting among the simulated voxels",
    "variance": "The cross-validated variance between the conditions, over all voxels",
}
_CURVES = KEYS | {
    "preferred": "The condition to which the voxels respond most",
    "voxels": "The number of such voxels among the selected ones",
    "condition": "The condition",
    "response": "Their mean response to it, each voxel scaled to run from 0 to 1",
}
_TESTS = contrast_columns("measure", "normalised or matched")
del _TESTS["other_measure"]


@dataclass(frozen=True)
class SelectivityTables:
    """As `selectivity.tsv`, `tuning_curves.tsv` and `selectivity_tests.tsv`, and the findings."""

    table: pd.DataFrame
    curves: pd.DataFrame
    tests: pd.DataFrame
    findings: pd.DataFrame


def analyse_selectivity(
    settings: Settings,
    patterns: Group,
    conditions: Sequence[str] | None = None,
    correlation: ArrayLike | None = None,
    task: str | None = None,
    circumstances: Circumstances | None = None,
    progress: Progress | None = None,
) -> SelectivityTables:
    """Measure each subject's selectivity in each ROI, and test it over subjects.

    Parameters
    ----------
    settings : repflow.settings.tuning.Selectivity
    patterns : dict by subject, of dicts of Patterns by ROI
        Betas over each voxel's noise standard deviation.
    conditions : K names, optional
        By default those of the settings, or else those with a single element.
    correlation : (K, K), optional
        Between the conditions' patterns under random tuning; needed if the settings name a file.
    task : str, optional
        For the findings' column of that name.
    circumstances : Circumstances, optional
        What gives the findings their caveats.
    progress : function of (done, total), optional

    Returns
    -------
    SelectivityTables
    """
    settings = instance("settings", settings, Settings)
    if conditions is None:
        conditions = settings.conditions or single_elements(conditions_in(patterns))
    conditions = labels("conditions", conditions)
    if correlation is None:
        correlation = named_correlation(correlation_source(settings, conditions), conditions)
    results = dict(_measured(settings, patterns, conditions, correlation, progress))
    rows = (
        {"subject": subject, "roi": roi} | {name: getattr(result, name) for name in _COLUMNS}
        for (subject, roi), result in results.items()
    )
    table = frame(rows, KEYS | _COLUMNS)
    if unknown := [
        f"{r} of sub-{s}" for (s, r), own in results.items() if np.isnan(own.normalised)
    ]:
        warn(
            f"Selectivity could not be normalised in {listed(unknown)}: there are too few runs, no "
            "voxel was selected, or those selected have too little signal. Tests leave these out."
        )
    curves = (
        (*key, conditions[best], result.preferring[best], conditions[other], response)
        for key, result in results.items()
        for (best, other), response in np.ndenumerate(result.curves)
    )
    return SelectivityTables(
        table,
        frame((dict(zip(_CURVES, row, strict=True)) for row in curves), _CURVES),
        frame(rows_of(_tests(settings, table), "measure"), _TESTS),
        selectivity_findings(settings, table, len(conditions), task, circumstances),
    )


def selectivity_findings(
    settings: Settings,
    table: pd.DataFrame,
    conditions: int,
    task: str | None = None,
    circumstances: Circumstances | None = None,
) -> pd.DataFrame:
    """From the table of selectivity, for tuning curves of so many conditions."""
    return decide(_questions(settings, table, conditions, circumstances), task)


def single_elements(
    names: Iterable[str], elements: Mapping[str, Sequence[str]] | None = None
) -> list[str]:
    """The conditions that combine nothing, by their `elements` or else by their names."""
    return [n for n in ordered(names) if len((elements or {}).get(n) or elements_of(n)) == 1]


def correlation_source(settings: Settings, conditions: Sequence[str]) -> str:
    """`fingers`, `independent`, or a path as typed."""
    return settings.correlation or (FINGERS if conditions == list("12345") else INDEPENDENT)


def named_correlation(name: str, conditions: Sequence[str]) -> Array:
    """The built-in correlation `fingers` or `independent`."""
    if name not in (FINGERS, INDEPENDENT):
        raise InputError(f"The settings name the table {name}. Give its content as `correlation`.")
    if name == FINGERS and len(conditions) != len(FINGER_CORRELATION):
        raise InputError(
            f"correlation: {FINGERS} is for five conditions, from the thumb on, not for "
            f"{listed(conditions)}. Write {INDEPENDENT}, or give a table."
        )
    return FINGER_CORRELATION if name == FINGERS else np.eye(len(conditions))


def _measured(
    settings: Settings,
    patterns: Group,
    conditions: list[str],
    correlation: ArrayLike,
    progress: Progress | None,
) -> Iterator[tuple[tuple[str, str], Selectivity]]:
    test, seen = VoxelTest(settings.voxel_test, settings.alpha), set[str]()
    for subject, roi, own in each_region(patterns, progress):
        seen.update(own.conditions)
        result = Selectivity.unmeasured(0, own.n_voxels, len(conditions))
        if set(conditions) <= set(own.conditions):
            result = measure_selectivity(
                own, conditions, correlation, test, settings.simulations, settings.seed
            )
        if result.runs < len(own.runs):
            warn(
                f"The selectivity of sub-{subject} uses the {result.runs} of "
                f"{len(own.runs)} runs that have all of {listed(conditions)}."
            )
        yield (subject, roi), result
    for name in conditions:
        if seen and name not in seen:
            raise InputError(f"No subject has '{name}' of `conditions`. {suggest(name, seen)}")


def _tests(settings: Settings, table: pd.DataFrame) -> Tests:
    scores = wide_scores_in(table, ["normalised", "matched"]).known()
    tests = above_zero(scores)
    for measure in scores.levels:
        tests |= between_regions(scores, measure, settings.most_selective, "greater")
    return tests | planned_tests(scores, settings.planned)


def _questions(
    settings: Settings, table: pd.DataFrame, conditions: int, circumstances: Circumstances | None
) -> Iterator[Question]:
    scores = wide_scores_in(table, ["index", "variance", "matched", "runs", "noise"])
    matched, strength = {}, {}
    for place, roi in enumerate(scores.rois):
        index, variance, matched[roi], runs, noise = scores.values[:, place].T
        strength[roi] = mean_of_known(variance * runs / noise)
        # The raw index needs no simulated baseline, whose error all subjects would share.
        # Skewed noise can raise it, so there must be a signal too.
        shaped = one_sample_t(index, symmetric_index(conditions), "greater")
        result = weakest([shaped, one_sample_t(variance, 0, "greater")])
        claim = "more selective for one condition than under random tuning"
        yield asked(
            result,
            circumstances,
            analysis="selectivity",
            claim="voxels_selective",
            roi=roi,
            yes=f"In {roi}, voxels are {claim}",
            no=f"In {roi}, voxels are not shown to be {claim}",
            asks=f"the voxels of {roi} are {claim}",
        )
    # The published normalisation falls with the noise, so it cannot compare regions.
    first, absent = settings.most_selective, np.full(len(scores.values), np.nan)
    pairs = [(first, roi) for roi in scores.rois if first and roi != first]
    for roi, other in dict.fromkeys([*pairs, *settings.planned]):
        question = asked(
            paired_t(matched.get(roi, absent), matched.get(other, absent), "greater"),
            circumstances,
            analysis="selectivity",
            claim="more_selective",
            roi=roi,
            rival=other,
            yes=f"Voxels are more selective in {roi} than in {other}",
            no=f"Voxels are not shown to be more selective in {roi} than in {other}",
            asks=f"voxels are more selective in {roi} than in {other}",
        )
        if strength.get(other, np.nan) < min(strength.get(roi, np.nan), _LEAST_STRENGTH):
            needs = "the second ROI's signal is so weak that it would seem less selective anyway"
            question = replace(question, p=np.nan, needs=needs)
        yield question
