"""Each condition's position and item, from the events files."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from repflow.errors import InputError, InputWarning, listed, suggest, warn
from repflow.inputs.events import task_events
from repflow.inputs.glm import pending_columns
from repflow.inputs.survey import StudySurvey, SubjectSurvey
from repflow.io.events import Events
from repflow.io.tables import is_missing
from repflow.settings.positional import PositionalSettings
from repflow.stages import FURTHER


def find_subject(survey: SubjectSurvey) -> dict[str, Any]:
    """`tasks`: for those that have the position column, `positions` and `items` by condition."""
    settings = survey.settings.positional
    if not settings or not survey.reaches(FURTHER):
        return {}
    found: dict[str, Any] = {"tasks": {}, "columns": []}
    for task, conditions in survey.conditions.items():
        runs = [run for run in survey.runs if run.task == task and run.conditions]
        paths = [run.events for run in runs if run.events]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the first level gives these
            events = task_events(paths, survey.settings.glm, pending_columns(survey))
        found["columns"] += sorted({column for each in events for column in each.table.columns})
        if any(settings.position_column in each.table for each in events):
            found["tasks"][task] = None
            with survey.checking():
                who = f"sub-{survey.subject}, task {task}"
                positions = _positions(events, conditions, settings, who)
                items = _items(events, positions, settings, who)
                found["tasks"][task] = {"positions": positions, "items": items}
    return found


def _positions(
    events: list[Events], conditions: list[str], settings: PositionalSettings, who: str
) -> dict[str, float]:
    column = settings.position_column
    seen: dict[str, set[float | None]] = defaultdict(set)
    runs_with: dict[float, set[int]] = defaultdict(set)
    for run, each in enumerate(events):
        numbers = each.table.numbers(column, allow_missing=True)
        for name, position in zip(each.conditions, numbers.tolist(), strict=True):
            if name in conditions:
                seen[name].add(None if np.isnan(position) else position)
                if not np.isnan(position):
                    runs_with[position].add(run)
    if mixed := [name for name in conditions if len(seen[name]) > 1]:
        values = sorted("n/a" if value is None else f"{value:g}" for value in seen[mixed[0]])
        raise InputError(
            f"{who}: the condition '{mixed[0]}' has the positions {listed(values)} in the events "
            "files, so its estimate belongs to none. Set glm.condition_column to a column that "
            f"joins item and position, such as A1 and A2, or to '{column}'."
        )
    if len(runs_with) < 2:
        raise InputError(
            f"{who}: the conditions have {len(runs_with)} position(s) in the column '{column}' of "
            "the events files, and the audit needs two. Check positional.position_column."
        )
    if rare := sorted(position for position, runs in runs_with.items() if len(runs) < 2):
        raise InputError(
            f"{who}: position {listed(f'{each:g}' for each in rare)} is in only one run, and "
            f"cross-validation needs two. Write n/a for it in the column '{column}' of the events."
        )
    return {name: value for name in conditions for value in seen[name] if value is not None}


def _items(
    events: list[Events], positions: dict[str, float], settings: PositionalSettings, who: str
) -> dict[str, str] | None:
    if settings.item_column is None:
        return None
    seen = defaultdict(set)
    for each in events:
        for name, item in zip(each.conditions, each.table.text(settings.item_column), strict=True):
            seen[name].add(None if is_missing(item) else item)
    items = {
        name: item for name in positions if len(seen[name]) == 1 for item in seen[name] if item
    }
    if unclear := [name for name in positions if name not in items]:
        warn(
            f"{who}: the conditions {listed(unclear)} have no single '{settings.item_column}', so "
            "items are left out of the positional audit. Give each item at each position its own "
            "condition to keep them."
        )
        return None
    return items


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """`tasks`: those that are audited."""
    settings = survey.settings.positional
    if survey.settings.time_courses and survey.request.kind != "bids":
        warn("No time courses were made: they need the images of a BIDS dataset.")
    if not settings or not survey.reaches(FURTHER):
        return {}
    if survey.request.kind != "bids":
        warn("The positional audit was not run: it needs the events files of a BIDS dataset.")
        return {}
    found = {s: survey.manifests[s].get("positional", {}) for s in survey.subjects}
    tasks = sorted({task for own in found.values() for task in own.get("tasks", ())})
    columns = dict.fromkeys(column for own in found.values() for column in own.get("columns", ()))
    column = settings.position_column
    if columns and not tasks:
        survey.problem(
            f"{survey.request.config}: positional.position_column is '{column}', which is in no "
            f"events file. {suggest(column, columns)}"
        )
    for subject, own in found.items():
        for task in tasks:
            if task in survey.subjects[subject] and task not in own.get("tasks", ()):
                survey.problem(
                    f"sub-{subject}: the events files of task {task} have no column '{column}', "
                    "which other subjects' have. Add it, or exclude the subject."
                )
    return {"tasks": tasks}
