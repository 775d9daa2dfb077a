"""From runs' events and confounds, and the settings, to their design matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, warn
from repflow.glm.design import Condition, Design, design_matrix
from repflow.glm.hrf import Hrf
from repflow.glm.support import without_hopeless
from repflow.inputs.events import ERROR, task_events
from repflow.io.confounds import read_confounds
from repflow.io.events import Events
from repflow.ordering import natural_order
from repflow.settings.glm import GlmSettings


@dataclass(frozen=True)
class RunInputs:
    """What a design is made from. `volumes` counts none of those discarded at either end."""

    stem: str
    tr: float
    volumes: int
    discarded: int
    reference_time: float | None
    events: Path
    confounds: Path | None
    discarded_last: int = 0


def read_designs(runs: Sequence[RunInputs], settings: GlmSettings) -> list[Design]:
    """The designs of one subject's runs of a task. Faults are `InputError`s that name the run."""
    events = task_events([run.events for run in runs], settings)
    return without_hopeless(
        [events_design(own, run, settings) for own, run in zip(events, runs, strict=True)]
    )


def read_design(run: RunInputs, settings: GlmSettings, pending: Sequence[str] = ()) -> Design:
    """One run's design, without regard to the other runs.

    `pending` names columns that a job will add to the events; they count as n/a throughout.
    """
    return events_design(task_events([run.events], settings, pending)[0], run, settings)


def in_scan_time(events: Events, run: RunInputs, settings: GlmSettings) -> Events:
    """The events with their onsets shifted, and counted from the first kept volume."""
    return replace(events, onsets=events.onsets + (settings.onset_shift - run.discarded * run.tr))


def events_design(events: Events, run: RunInputs, settings: GlmSettings) -> Design:
    """A run's design from its part of `task_events`."""
    events = in_scan_time(events, run, settings)
    _check_timing(events, run)
    confounds = None
    if run.confounds:
        confounds = read_confounds(
            run.confounds,
            settings.confounds.columns,
            run.volumes,
            run.discarded,
            run.discarded_last,
        )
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
            "glm.keep, glm.nuisance, glm.ignore and glm.correct_column, or use exclude.runs."
        )
    return design


def _reference_time(run: RunInputs, settings: GlmSettings) -> float | None:
    time = run.reference_time if settings.reference_time is None else settings.reference_time
    if time is not None and time > run.tr:
        raise InputError(
            f"{run.stem}: the reference time of {time:g} s lies beyond the TR of {run.tr:g} s. "
            "Give glm.reference_time in seconds from the start of a volume."
        )
    return time


def _check_timing(events: Events, run: RunInputs) -> None:
    end, onsets = run.volumes * run.tr, events.onsets
    if onsets.size and np.median(onsets) > 10 * end:
        raise InputError(
            f"{run.events}: onsets reach {onsets.max():g}, but {run.stem} lasts {end:g} s. "
            "Give them in seconds from the start of the run, not in milliseconds or clock time."
        )
    if late := np.count_nonzero(onsets >= end):
        warn(f"{run.stem}: {late} event(s) start after the run's end at {end:g} s, and are unused.")
    last = (onsets + events.durations).max(initial=0)
    if onsets.size > 7 and end - last > 60 and run.tr >= 1.5 and 0.8 < last / run.volumes < 1.02:
        warn(
            f"{run.events}: the events end at {last:g}, but {run.stem} lasts {end:g} s, in "
            f"{run.volumes} volumes. If the onsets count volumes, give them in seconds."
        )


def _conditions(events: Events, settings: GlmSettings) -> list[Condition]:
    names, conditions = np.array(events.conditions, dtype=object), []
    for name in sorted(set(names), key=natural_order):
        own = events.select(names == name)
        nuisance = not own.kept.all()
        is_error = name == ERROR and settings.correct_column is not None
        plain = is_error or (nuisance and not isinstance(settings.modulators, dict))
        modulators = _modulators(own, [] if plain else settings.modulators_of(name))
        conditions.append(Condition(name, own.onsets, own.durations, modulators, nuisance))
    return conditions


def _modulators(events: Events, columns: list[str]) -> dict[str, NDArray[np.float64]]:
    """Those of the columns in which these events have any value."""
    values = {column: events.table.numbers(column, allow_missing=True) for column in columns}
    return {column: each for column, each in values.items() if not np.isnan(each).all()}
