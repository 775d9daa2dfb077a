"""Whether a study's conditions allow selectivity and encoding models, and the users' tables."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repflow.arrays import Array
from repflow.errors import InputError, listed, suggest, warn
from repflow.inputs.survey import StudySurvey
from repflow.io.models import read_features, read_square
from repflow.patterns.data import ordered
from repflow.patterns.sets import elements_of
from repflow.pcm.models import checked_moment
from repflow.settings.tuning import Encoding
from repflow.tuning import Design
from repflow.tuning.selectivity import FEWEST_CONDITIONS

_FEWEST_FOR_GROUP_PRIOR = 5


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """For each analysis that is asked for and each task, what its job is given."""
    request, found = survey.request, dict[str, Any]()
    if request.kind not in ("bids", "patterns") or request.level == "participant":
        return found
    finders = {"selectivity": _selectivity, "encoding": _encoding}
    for key, find in finders.items():
        for task in survey.tasks:
            # Without conditions, whatever kept the events from being read is already listed.
            if (
                getattr(survey.settings, key)
                and survey.reaches("further")
                and survey.conditions(task)
            ):
                try:
                    found.setdefault(key, {})[task] = find(survey, task)
                except InputError as error:
                    where = f"{key} in task {task}" if len(survey.tasks) > 1 else key
                    survey.problem(f"{request.config}: {where}: {error}")
    return found


def design_of(settings: Encoding, conditions: Sequence[str], tables: Mapping[str, Path]) -> Design:
    """The models that the config asks for."""
    # Analyses are imported late here, as pandas would slow every command.
    from repflow.analyses.encoding import design_for

    features = {name: read_features([path], conditions)[0] for name, path in tables.items()}
    return design_for(settings, conditions, features)


def correlation_of(source: str | Path, conditions: Sequence[str]) -> Array:
    """The correlation between conditions under random tuning."""
    from repflow.analyses.selectivity import named_correlation

    if isinstance(source, Path):
        moment = checked_moment(read_square(source, conditions), str(source))
        if np.ptp(moment) == 0:
            raise InputError(f"{source} makes all conditions alike. Give their correlations.")
        return moment
    return named_correlation(source, conditions)


def _selectivity(survey: StudySurvey, task: str) -> dict[str, Any]:
    from repflow.analyses.selectivity import (
        FINGERS,
        INDEPENDENT,
        correlation_source,
        single_elements,
    )

    settings, known = survey.settings.selectivity, survey.conditions(task)
    assert settings
    elements = survey.settings.encoding.elements if survey.settings.encoding else {}
    single = single_elements(known, elements)
    conditions = _checked(settings.conditions or single, known, "conditions")
    if len(conditions) < FEWEST_CONDITIONS:
        raise InputError(
            f"A tuning curve needs {FEWEST_CONDITIONS} conditions, and those with one element are "
            f"{listed(single)}. List others under `conditions`."
        )
    source: str | Path = correlation_source(settings, conditions)
    if source not in (FINGERS, INDEPENDENT):
        source = survey.path(str(source))
    elif source == FINGERS and not settings.conditions and not "".join(conditions).isdecimal():
        raise InputError(
            f"correlation: {FINGERS} needs the fingers' order. List them under `conditions`, from "
            "the thumb on."
        )
    correlation_of(source, conditions)
    _check_roi(survey, settings.most_selective, "most_selective")
    for pair in settings.planned:
        for name in pair:
            _check_roi(survey, name, "a name in planned")
    return {"conditions": conditions, "correlation": source}


def _encoding(survey: StudySurvey, task: str) -> dict[str, Any]:
    settings, known = survey.settings.encoding, survey.conditions(task)
    assert settings
    conditions = list(ordered(_checked(settings.conditions or known, known, "conditions")))
    _checked(settings.elements, [c for t in survey.tasks for c in survey.conditions(t)], "elements")
    tables = {name: survey.path(typed) for name, typed in settings.features.items()}
    design = design_of(settings, conditions, tables)
    if len(design.by_size.T) == len(conditions):
        raise InputError(
            "No two conditions have the same number of elements, so the null model is the ceiling. "
            "Write null_model: flat."
        )
    guessed = [name for name in conditions if name not in settings.elements]
    if design.features.keys() == tables.keys() and np.ptp(design.sizes) and guessed:
        longest = max(guessed, key=lambda name: len(elements_of(name)))
        warn(
            f"The null encoding model groups conditions by their number of elements, and reads "
            f"'{longest}' as {listed(elements_of(longest))}. If that is not meant, write "
            "encoding.null_model: flat."
        )
    _check_prior(settings.prior, sum(task in own for own in survey.subjects.values()))
    _check_roi(survey, settings.reference_roi, "reference_roi")
    return {"conditions": conditions, "tables": tables}


def _check_prior(prior: str, subjects: int) -> None:
    if prior == "others" and subjects < 2:
        raise InputError("prior: others needs two subjects. Add one, or write prior: group.")
    if prior == "group" and subjects < _FEWEST_FOR_GROUP_PRIOR:
        remedy = "Write encoding.prior: others." if subjects > 1 else "Add subjects."
        warn(
            f"The prior of the encoding models comes from {subjects} subject(s), the tested one "
            "included, so it has seen the left-out run. Flexible models are favoured, and fit well "
            f"even in ROIs and tessels without signal. {remedy}"
        )


def _checked(names: Iterable[str], known: Sequence[str], key: str) -> list[str]:
    names = list(names)
    for name in names:
        if name not in known:
            raise InputError(f"{key} has '{name}', which is no condition. {suggest(name, known)}")
        if names.count(name) > 1:
            raise InputError(f"{key} has '{name}' twice. List it once.")
    return names


def _check_roi(survey: StudySurvey, name: str | None, key: str) -> None:
    if name is None:
        return
    if survey.request.kind == "patterns":
        files = survey.found.get("patterns", {}).get("files", {})
        known = [roi for own in files.values() for roi, _ in own]
    else:
        rois = survey.settings.rois
        known = [made for key_, roi in rois.items() for made in roi.regions(key_, ["L", "R"])]
    if name not in known:
        raise InputError(f"{key} is '{name}', which is no ROI. {suggest(name, known)}")
