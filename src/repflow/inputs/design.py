"""From a run's events and confounds, and the settings, to its design matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, warn
from repflow.glm.design import Condition, Design, design_matrix
from repflow.glm.hrf import Hrf
from repflow.io.confounds import read_confounds
from repflow.io.events import Events, read_events
from repflow.io.tables import MISSING, Table, is_missing
from repflow.ordering import natural_order
from repflow.settings.glm import GlmSettings

#: The nuisance condition that takes the events marked as incorrect.
ERROR = "error"


@dataclass(frozen=True)
class RunInputs:
    """What a design is made from. `volumes` does not count the `discarded` ones."""

    stem: str
    tr: float
    volumes: int
    discarded: int
    reference_time: float | None
    events: Path
    confounds: Path | None


def read_design(run: RunInputs, settings: GlmSettings, pending: Sequence[str] = ()) -> Design:
    """One run's design. Its faults are `InputError`s that name the run.

    `pending` names columns that a job will add to the events; they count as n/a throughout.
    """
    events = read_events(run.events, settings.condition_column, settings.duration_column)
    events = replace(events, table=_with_empty_columns(events.table, pending))
    shift = settings.onset_shift - run.discarded * run.tr
    events = replace(events, onsets=events.onsets + shift)
    _check_timing(events, run)
    confounds = None
    if run.confounds:
        columns = settings.confounds.columns
        confounds = read_confounds(run.confounds, columns, run.volumes, run.discarded)
    design = design_matrix(
        _conditions(events, settings),
        run.volumes,
        run.tr,
        hrf=Hrf(**settings.hrf.model_dump()),
        derivative=settings.derivative,
        reference_time=_reference_time(run, settings),
        confounds=confounds,
        high_pass=settings.high_pass,
        label=run.stem,
    )
    if not any(regressor.kind == "condition" for regressor in design.regressors):
        raise InputError(
            f"{run.events}: no condition is left to estimate in {run.stem}. Check the onsets, "
            "glm.nuisance, glm.ignore and glm.correct_column, or use exclude.runs."
        )
    return design


def _with_empty_columns(table: Table, columns: Sequence[str]) -> Table:
    added = [column for column in columns if column not in table]
    rows = [row + [MISSING] * len(added) for row in table.rows]
    return replace(table, columns=(*table.columns, *added), rows=rows)


def _reference_time(run: RunInputs, settings: GlmSettings) -> float | None:
    time = run.reference_time if settings.reference_time is None else settings.reference_time
    if time is not None and time > run.tr:
        raise InputError(
            f"{run.stem}: the reference time of {time:g} s lies beyond the TR of {run.tr:g} s. "
            "Give glm.reference_time in seconds from the start of a volume."
        )
    return time


def _check_timing(events: Events, run: RunInputs) -> None:
    end = run.volumes * run.tr
    if events.onsets.size and np.median(events.onsets) > 10 * end:
        raise InputError(
            f"{run.events}: onsets reach {events.onsets.max():g}, but {run.stem} lasts {end:g} s. "
            "Give them in seconds from the start of the run, not in milliseconds or clock time."
        )
    if late := np.count_nonzero(events.onsets >= end):
        warn(f"{run.stem}: {late} event(s) start after the run's end at {end:g} s, and are unused.")


def _conditions(events: Events, settings: GlmSettings) -> list[Condition]:
    names = np.array(events.conditions, dtype=object)
    modelled = np.array([name not in settings.ignore for name in names], dtype=bool)
    wrong = _is_error(events, settings.correct_column)
    names[wrong] = ERROR
    durations = _durations(events, settings.duration_column, modelled)
    conditions = []
    for name in sorted(set(names[modelled]), key=natural_order):
        rows = modelled & (names == name)
        is_error = name == ERROR and settings.correct_column is not None
        modulators = _modulators(events, [] if is_error else settings.modulators_of(name), rows)
        nuisance = is_error or name in settings.nuisance
        conditions.append(
            Condition(name, events.onsets[rows], durations[rows], modulators, nuisance)
        )
    return conditions


def _is_error(events: Events, column: str | None) -> NDArray[np.bool_]:
    """Events that have no mark, such as cues, are not errors."""
    wrong = np.zeros(len(events.table), dtype=bool)
    if column is not None:
        marked = np.array([not is_missing(cell) for cell in events.table.text(column)], dtype=bool)
        wrong[marked] = ~events.table.select(marked).flags(column)
    return wrong


def _durations(events: Events, column: str, modelled: NDArray[np.bool_]) -> NDArray[np.float64]:
    values = events.table.numbers(column, allow_missing=True)
    if (values < 0).any():
        where = events.table.where(int(np.argmax(values < 0)))
        raise InputError(f"{where}: the {column} is negative. Correct it, or write n/a.")
    values = np.where(np.isnan(values), events.durations, values)
    if modelled.any() and np.median(values[modelled]) >= 300:
        warn(f"{events.table.path}: the {column} is taken as seconds, but looks like milliseconds.")
    return values


def _modulators(
    events: Events, columns: list[str], rows: NDArray[np.bool_]
) -> dict[str, NDArray[np.float64]]:
    """Those of the columns in which these events have any value."""
    table = events.table.select(rows)
    values = {column: table.numbers(column, allow_missing=True) for column in columns}
    return {column: each for column, each in values.items() if not np.isnan(each).all()}
