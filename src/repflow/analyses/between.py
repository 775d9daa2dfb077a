"""Whether distances and model fits differ between groups of subjects, or go with a covariate."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from repflow import _arguments as check
from repflow.analyses._claims import SET_COLUMN, sentences
from repflow.analyses._tables import frame, tests_frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import LEVEL, Question, decide
from repflow.arrays import Array
from repflow.errors import InputError, listed, warn
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.patterns import Patterns
from repflow.patterns.data import ordered
from repflow.patterns.rsa import CEILINGS
from repflow.patterns.sets import ALL
from repflow.settings.contexts import Between
from repflow.stats import TEST_COLUMNS, Result
from repflow.stats._between import effect_test

_ARRANGEMENTS = 10_000
_KEYS = {
    **ROI_COLUMN,
    **SET_COLUMN,
    "measure": "distance; a model's fit as added:<model>, <method>:<model> or pcm:<model>; "
    "log_noise (of the estimates from run to run); or mean_fd (head motion, in mm)",
}
_VALUES = {**SUBJECT_COLUMN, "group": "The subject's group", **_KEYS, "value": "The measure"}
_TESTS = TEST_COLUMNS | {
    "estimate": "Given the other columns: a slope, or the second group in natural order minus the "
    "first; n/a for more than two groups",
    "test": "The statistic, with HC2 errors: t, or Wald's F for more than two groups",
    "p": "The larger p from permuting the residuals and from changing their signs, uncorrected",
}


@dataclass(frozen=True)
class BetweenResults:
    """The tables `between` and `between_tests`, and the findings."""

    table: pd.DataFrame
    tests: pd.DataFrame
    findings: pd.DataFrame


def analyse_between(
    settings: Between,
    participants: pd.DataFrame,
    tables: Mapping[str, pd.DataFrame],
    task: str | None = None,
    circumstances: Circumstances | None = None,
) -> BetweenResults:
    """Test each column of `settings`, given the others, on each measure in each ROI.

    Parameters
    ----------
    settings : Between
    participants : DataFrame
        Indexed by subject's label. A covariate of text is a factor, as the group always is.
        Subjects with NaN are left out, with a warning.
    tables : mapping of name to DataFrame
        The table `distances`, and any of `rsa`, `rsa_added` and `pcm`. For the caveats, `quality`
        (subject, mean_fd) and `noise` (subject, roi, log_noise).
    task : str, optional
        For the findings' column.
    circumstances : Circumstances, optional
        For their caveats.

    Returns
    -------
    BetweenResults

    Examples
    --------
    >>> people = pd.DataFrame({"diagnosis": list("aaaaabbbbb")}, index=list("0123456789"))
    >>> distances = pd.DataFrame({"subject": people.index, "roi": "M1", "set": "all"})
    >>> distances["distance"] = [1, 2, 3, 2, 1, 6, 7, 8, 7, 6]
    >>> results = analyse_between(Between(group="diagnosis"), people, {"distances": distances})
    >>> results.tests.estimate.round(6).tolist(), results.findings.holds.tolist()
    ([5.0], [1])
    """
    check.instance("settings", settings, Between)
    circumstances = check.instance("circumstances", circumstances or Circumstances(), Circumstances)
    values = pd.concat(list(_measures(tables)), ignore_index=True).dropna(subset="value")
    people = check.instance("participants", participants, pd.DataFrame).rename(index=str)
    if people.index.has_duplicates or not set(settings.columns) <= set(people.columns):
        raise InputError(
            f"`participants` needs one row for each subject, and {listed(settings.columns)}."
        )
    people = _complete(settings, people.reindex(values.subject.unique()), "`participants`")
    values = values[values.subject.isin(people.index)]
    parts = list(values.groupby(list(_KEYS), sort=False))
    count = max(_ARRANGEMENTS, 40 * len(parts))  # so that a p can outlast its correction
    tests: dict[tuple[Any, ...], tuple[Result, float]] = {}
    for key, own in parts:
        if absent := [f"sub-{s}" for s in people.index.difference(own.subject.tolist())]:
            warn(f"Subjects are compared in {key[0]} without {listed(absent, 50)}: no value.")
        effects = _effects(settings, people.loc[own.subject])
        for name, columns in effects.items():
            others = [np.empty((len(own), 0)), *(x for n, x in effects.items() if n != name)]
            tests[*key, name] = (
                effect_test(own.value.to_numpy(float), columns, np.hstack(others), count)
                if columns.size
                else (Result("t", len(own)), 0.0)
            )
    asked = []
    for (roi, name, measure), own in parts:
        for effect in settings.columns if _subject_of(str(measure)) else ():
            doubts = {
                "noise_differs": (roi, ALL, "log_noise", effect),
                "motion_differs": (ALL, ALL, "mean_fd", effect),
            }
            caveats = circumstances.caveats(str(roi), list(own.subject))
            caveats += [c for c, key in doubts.items() if key in tests and tests[key][0].p < LEVEL]
            key = str(roi), str(name), str(measure), effect
            asked.append(_question(settings, people.loc[own.subject], key, *tests[key], caveats))
    groups = people[settings.group].astype(str).to_dict() if settings.group else {}
    rows = (row | {"group": groups.get(row["subject"])} for row in values.to_dict("records"))
    return BetweenResults(
        frame(rows, _VALUES),
        tests_frame(
            {key: result for key, (result, _) in tests.items()},
            _KEYS | {"effect": "The column of participants.tsv"},
            _TESTS,
        ),
        decide(asked, task),
    )


def _complete(settings: Between, participants: pd.DataFrame, where: str) -> pd.DataFrame:
    """The subjects who have every value, if all effects can be told apart among them."""
    people = participants[settings.columns]
    for column in settings.columns:
        if absent := [f"sub-{subject}" for subject in people.index[people[column].isna()]]:
            warn(
                f"{where} has no {column} for {listed(absent, len(absent))}, so subjects are "
                "compared without them."
            )
    people = people.dropna().infer_objects()
    for column in settings.columns:
        if people[column].nunique() < 2:
            raise InputError(
                f"{where}: the {len(people)} subject(s) who have every value do not differ in "
                f"{column}. Fill in the values, or remove that column from between."
            )
    if settings.group and (lone := people[settings.group].drop_duplicates(keep=False)).size:
        raise InputError(
            f"{where}: sub-{lone.index[0]} is alone in the group '{lone.iloc[0]}' of "
            f"{settings.group}. Correct the value, or write n/a to leave the subject out. A "
            "column of measurements goes under between.covariates."
        )
    design = np.hstack(list(_effects(settings, people).values()))
    scaled = (design - design.mean(axis=0)) / design.std(axis=0)
    if len(people) < design.shape[1] + 2 or np.linalg.matrix_rank(scaled, 1e-8) < design.shape[1]:
        raise InputError(
            f"{where}: among {len(people)} subjects, the effects of {listed(settings.columns)} "
            "cannot be told from each other and from noise. List fewer between.covariates."
        )
    return people


def _log_noise(patterns: Patterns) -> float:
    """The log of the estimates' variance from run to run, apart from what a whole run shares."""
    means, present = patterns.run_means(), (patterns.counts > 0)[..., None]
    for axis in (1, 0):
        means -= means.mean(axis=axis, keepdims=True, where=present)
    freedom = (present.sum() - sum(patterns.counts.shape) + 1) * patterns.n_voxels
    squares = np.sum(means**2, where=present)
    return math.log(squares / freedom) if freedom > 0 and squares > 0 else math.nan


def _levels(settings: Between, people: pd.DataFrame, column: str) -> tuple[str, ...]:
    """A factor's levels; a column of measurements has none."""
    is_measured = column != settings.group and pd.api.types.is_numeric_dtype(people[column])
    return () if is_measured else ordered(people[column].astype(str))


def _effects(settings: Between, people: pd.DataFrame) -> dict[str, Array]:
    return {
        column: (people[[column]].astype(str).to_numpy(str) == np.array(levels[1:], str)) * 1.0
        if (levels := _levels(settings, people, column))
        else people[[column]].to_numpy(float)
        for column in settings.columns
    }


def _measures(tables: Mapping[str, pd.DataFrame]) -> Iterator[pd.DataFrame]:
    needed = {
        "distances": ["roi", "set", "distance"],
        "rsa_added": ["roi", "model", "added"],
        "rsa": ["roi", "model", "method", "similarity"],
        "pcm": ["roi", "model", "log_bf"],
        "noise": ["roi", "log_noise"],
        "quality": ["mean_fd"],
    }
    if not isinstance(tables, Mapping) or "distances" not in tables or set(tables) - set(needed):
        raise InputError(f"`tables` must have distances, and may have {listed(list(needed)[1:])}.")
    for name in [name for name in needed if name in tables]:
        columns, own = ["subject", *needed[name]], tables[name]
        if not isinstance(own, pd.DataFrame) or not set(columns) <= set(own.columns):
            raise InputError(f"`tables[{name!r}]` must be a DataFrame with {listed(columns)}.")
        own, measure = own[columns].astype({"subject": str}), columns[-1]
        if name == "quality":
            own = own.groupby("subject", as_index=False).mean().assign(roi=ALL)
        if own.duplicated(columns[:-1]).any():
            raise InputError(f"`tables[{name!r}]` repeats a subject. Give one task's table.")
        if "model" in own:
            own = own[~own.model.isin(["zero", *CEILINGS])]
            measure = own.get("method", name.removeprefix("rsa_")) + ":" + own.model
        own = own.assign(set=own.get("set", ALL), measure=measure, value=own[columns[-1]])
        yield own[["subject", *_KEYS, "value"]]


def _subject_of(measure: str) -> str | None:
    """A measure in words, if findings are drawn from it. They do not depend on `rsa.methods`."""
    kind, _, model = measure.partition(":")
    return {
        "distance": "the mean distance",
        "added": f"what the model {model} adds to equal distances",
        "pcm": f"the evidence for the PCM model {model}",
    }.get(kind)


def _question(
    settings: Between,
    people: pd.DataFrame,
    key: tuple[str, str, str, str],
    result: Result,
    least: float,
    caveats: list[str],
) -> Question:
    roi, name, measure, effect = key
    levels, is_up = _levels(settings, people, effect), result.estimate > 0
    others = [column for column in settings.columns if column != effect]
    clause = f"{_subject_of(measure)}{f' in the set {name}' * (name != ALL)} depends on {effect}"
    words = sentences(roi, clause + f" at equal {' and '.join(others)}" * bool(others))
    if len(levels) == 2:
        words["yes"] += f": it is larger in {levels[int(is_up)]} than in {levels[int(not is_up)]}"
    elif not levels:
        words["yes"] += f": it {'rises' if is_up else 'falls'} with {effect}"
    claim = "groups_differ" if effect == settings.group else "covariate_matters"
    return Question(
        analysis="between",
        claim=claim if measure == "distance" else f"{claim}_in_fit",
        set=name,
        model=measure,
        rival=effect,
        p=result.p,
        statistic=f"{result.test} = {result.statistic:.2f}, {result.n} subjects, two-sided",
        smallest_p=least,
        needs="too few subjects have differing values" * math.isnan(result.p),
        caveats=caveats,
        **words,  # type: ignore[arg-type]
    )
