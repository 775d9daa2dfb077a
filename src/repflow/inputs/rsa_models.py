"""Where each RSA model comes from: a table, a table for each subject, or a column of the events."""

from collections.abc import Mapping, Sequence
from typing import Any

from repflow.errors import InputError, listed, warn
from repflow.inputs.events import task_events
from repflow.inputs.glm import pending_columns
from repflow.inputs.survey import StudySurvey, SubjectSurvey
from repflow.io.events import Events
from repflow.io.model_rdms import EACH, read_model_rdms
from repflow.io.spelling import label_key, spelling_groups
from repflow.io.tables import is_missing
from repflow.settings.patterns import RsaModel


def column_values(survey: SubjectSurvey, models: Mapping[str, Any]) -> dict[str, Any]:
    """By task and model, each condition with its distinct values in the model's column.

    A fault is kept as text, since it matters only in a task that the model is used for.
    """
    wanted = {name: model for name, model in models.items() if model.same or model.difference}
    found: dict[str, dict[str, Any]] = {}
    for task in survey.conditions if wanted else ():
        runs = [run for run in survey.runs if run.task == task]
        if any(run.conditions is None for run in runs):
            continue  # whatever kept the events from being read is already listed
        paths = [run.events for run in runs if run.events]
        events = task_events(paths, survey.settings.glm, pending_columns(survey))
        found[task] = {}
        for name, model in wanted.items():
            try:
                found[task][name] = _by_condition(events, model)
            except InputError as error:
                found[task][name] = str(error)
    return found


def _by_condition(runs: Sequence[Events], model: Any) -> list[tuple[str, list[Any]]]:
    values: dict[str, dict[Any, None]] = {}
    for run in runs:
        own = run.select(run.kept)
        cells = own.table.text(model.same or model.difference)
        read = (
            [label_key(cell) for cell in cells]
            if model.same
            else own.table.numbers(model.difference, allow_missing=True).tolist()
        )
        for condition, cell, value in zip(own.conditions, cells, read, strict=True):
            values.setdefault(condition, {})[None if is_missing(cell) else value] = None
    return [(condition, list(own)) for condition, own in values.items()]


def model_source(
    survey: StudySurvey, name: str, model: RsaModel, task: str, conditions: Sequence[str]
) -> tuple[str, str, Any]:
    """A checked entry for `read_model_rdms`."""
    subjects = [subject for subject, tasks in survey.subjects.items() if task in tasks]
    kind, typed = model.source
    if kind in ("same", "difference"):
        values = _subjects_values(survey, name, typed, task, subjects, conditions)
        sources: list[Any] = [
            {
                "values": list(zip(conditions, own, strict=True)),
                "period": model.period,
                "model": name,
            }
            for own in values
        ]
    else:
        sources = [survey.path(typed, subject=subject) for subject in subjects]
    is_shared = all(source == sources[0] for source in sources)
    for source in sources[:1] if is_shared else sources:
        with survey.checking():
            read_model_rdms([(name, kind, source)], conditions)
    if is_shared:
        return name, kind, sources[0]
    return name, EACH, [(s, kind, source) for s, source in zip(subjects, sources, strict=True)]


def _subjects_values(
    survey: StudySurvey,
    name: str,
    column: str,
    task: str,
    subjects: Sequence[str],
    conditions: Sequence[str],
) -> list[list[Any]]:
    """Each subject's value for each condition. One that it lacks gets another subject's."""
    about = f"{survey.request.config}: the model {name}"
    if survey.request.kind != "bids":
        raise InputError(f"{about} needs events files, which patterns lack. Give it as a table.")
    by_subject = []
    anyones: dict[str, list[Any]] = {}
    for subject in subjects:
        found = survey.manifests[subject].get("patterns", {}).get("rsa", {}).get(task, {})
        if isinstance(pairs := found.get(name, f"sub-{subject}'s events are unreadable."), str):
            raise InputError(f"{about}: {pairs}")
        own = {condition: values for condition, values in pairs if condition in conditions}
        for condition, values in own.items():
            if len(values) > 1 or values[0] is None:
                shown = listed("n/a" if value is None else value for value in values)
                raise InputError(
                    f"{about} needs one value of '{column}' for each condition, but '{condition}' "
                    f"has {shown} in task {task} of sub-{subject}. Add the column to "
                    "glm.condition_column, or leave the condition out of rsa.conditions."
                )
        for group in spelling_groups(v for (v,) in own.values() if isinstance(v, str)):
            warn(
                f"{about} takes {listed(map(repr, sorted(group)))} in the column '{column}' of "
                f"task {task} for different values. If they are one, spell them alike."
            )
        by_subject.append(own)
        anyones |= own
    if absent := [condition for condition in conditions if condition not in anyones]:
        raise InputError(f"{about} has no value for {listed(absent)}. List fewer rsa.conditions.")
    return [[own.get(each, anyones[each])[0] for each in conditions] for own in by_subject]
