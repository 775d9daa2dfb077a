"""The files of a study's models, its sequences, and whether they suit its conditions."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from repflow.analyses.pcm_models import (
    Design,
    added_mixtures,
    build_model,
    model_files,
    presses_and_training,
)
from repflow.errors import InputError, listed, warn
from repflow.inputs.rsa_models import column_values
from repflow.inputs.survey import StudySurvey, SubjectSurvey, Survey
from repflow.patterns.data import ordered
from repflow.pcm.models import FixedModel
from repflow.pcm.sequences import contrast_pairs
from repflow.settings.pcm import MEASURED


def find_subject(survey: SubjectSurvey) -> dict[str, Any]:
    """`values`: what the events hold in the columns that models are made from."""
    wanted = survey.reaches("searchlight" if survey.settings.searchlight.pcm else "pcm")
    values = column_values(survey, survey.settings.pcm.models) if wanted else {}
    return {"values": values} if values else {}


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """`designs`: the fields of each modelled task's `Design`. `contrasts`: presses by task."""
    request, settings = survey.request, survey.settings.pcm
    found: dict[str, Any] = {"designs": {}, "contrasts": {}}
    known = ordered(name for task in survey.tasks for name in survey.conditions(task))
    mapped = survey.settings.searchlight.pcm and survey.reaches("searchlight")
    compared = request.level != "participant" and survey.reaches("pcm")
    if request.kind not in ("bids", "patterns") or not known or not (mapped or compared):
        return found
    with _about(survey, "pcm"):
        added_mixtures(settings)
    tasks = settings.tasks or survey.tasks
    reference = [settings.reference_task] if settings.reference_task else []
    checks = [
        survey.all_known("pcm.tasks", tasks, survey.tasks, "task analysed"),
        survey.all_known("pcm.reference_task", reference, tasks, "task modelled"),
        survey.all_known("pcm.conditions", settings.conditions or (), known, "condition"),
    ]
    presses, training = _sequences(survey, known)
    for task in survey.tasks:
        conditions = survey.conditions(task)
        own = {name: presses[name] for name in conditions if name in presses}
        if survey.settings.sequences and own and contrast_pairs(list(own.values())):
            found["contrasts"][task] = own
        if task in tasks and all(checks):
            chosen = [name for name in settings.conditions or conditions if name in conditions]
            design = Design(chosen, own, training, model_files(settings, survey.path))
            _check_models(survey, task, design)
            found["designs"][task] = vars(design)
    if survey.settings.sequences and not found["contrasts"]:
        warn(
            "The first-finger contrasts are left out: they need sequences that share their first "
            "finger with another condition, and some that do not."
        )
    return found


def planned_design(survey: Survey) -> Design:
    """The design of a study that has no data yet, from its config alone."""
    conditions = survey.settings.pcm.conditions or []
    if len(conditions) < 2 or not survey.settings.pcm.models:
        raise InputError(
            f"{survey.request.config} must list the planned conditions in pcm.conditions, and "
            "the candidate models in pcm.models."
        )
    presses, training = _sequences(survey, tuple(conditions))
    return Design(conditions, presses, training, model_files(survey.settings.pcm, survey.path))


@contextmanager
def _about(survey: StudySurvey, key: str) -> Iterator[None]:
    """Note an `InputError` as a problem of this key."""
    try:
        yield
    except InputError as error:
        survey.problem(f"{survey.request.config}: {key}: {error}")


def _sequences(
    survey: Survey, conditions: tuple[str, ...]
) -> tuple[dict[str, list[str]], list[tuple[list[str], float]]]:
    try:
        return presses_and_training(survey.settings, conditions, survey.path)
    except InputError as error:
        raise InputError(f"{survey.request.config}: {error}") from None


def _shared_values(
    survey: StudySurvey, task: str, model: str, column: str, conditions: list[str]
) -> list[Any]:
    """Each condition's value in a model's column. Subjects share one G, so they must agree."""
    seen: dict[str, dict[Any, str]] = {condition: {} for condition in conditions}
    for subject, manifest in survey.manifests.items():
        pairs = manifest.get("pcm", {}).get("values", {}).get(task, {}).get(model, ())
        if isinstance(pairs, str):
            raise InputError(pairs)
        for condition, values in pairs:
            for value in values:
                seen.get(condition, {}).setdefault(value, subject)
    for condition, own in seen.items():
        if len(own) != 1 or None in own:
            shown = listed(f"{'n/a' if v is None else v} (sub-{s})" for v, s in own.items())
            raise InputError(
                f"Each condition needs one value of '{column}' in all subjects, but '{condition}' "
                f"has {shown or 'none'}. Add the column to glm.condition_column, or leave the "
                "condition out of pcm.conditions."
            )
    return [next(iter(own)) for own in seen.values()]


def _check_models(survey: StudySurvey, task: str, design: Design) -> None:
    settings = survey.settings.pcm
    if len(design.conditions) < 2:
        if settings.conditions:
            survey.problem(
                f"{survey.request.config}: task {task} has fewer than two of pcm.conditions. Name "
                "more conditions, or name the tasks to model in pcm.tasks."
            )
        return
    where = f" in task {task} (pcm.tasks chooses the tasks)" if len(survey.tasks) > 1 else ""
    for name, model in settings.models.items():
        if model.components:
            continue
        with _about(survey, f"pcm.models.{name}{where}"):
            if (column := model.same or model.difference) and survey.request.kind == "bids":
                values = _shared_values(survey, task, name, column, design.conditions)
                design.values.setdefault(model.kind, {})[column] = values
            measured = model.first_finger == MEASURED
            fingers = np.eye(len(design.finger_conditions())) if measured else None
            built = build_model(model, design, fingers)
            if (
                isinstance(built, FixedModel)
                and settings.run_effect == "fixed"
                and not np.ptp(built.G)
            ):
                warn(f"The PCM model {name} predicts no difference in task {task}, just as `zero`.")
