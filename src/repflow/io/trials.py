"""The files of single trials."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from repflow.arrays import AnyArray, Mask
from repflow.glm import Design
from repflow.glm.trials import Trials, replaced_columns
from repflow.io.columns import RUN_COLUMN
from repflow.io.events import Events
from repflow.io.frames import frame, read_frame
from repflow.io.images import read_masked
from repflow.io.model_rdms import read_model_rdms
from repflow.io.tables import column_key, is_missing

_COLUMNS = {
    **RUN_COLUMN,
    "onset": "The trial's onset in seconds, as in its events file",
    "condition": "The trial's condition",
}


def own_column(name: str) -> str:
    """What a column of the events files is called in the table of trials."""
    return f"events_{name}" if column_key(name) in ("run", "condition") else name


def trials_table(trials: Trials, events: Sequence[Events]) -> pd.DataFrame:
    """A row for each trial, with the other columns of its row in its run's `events` as text."""
    places: dict[tuple[int, str], list[int]] = {}
    columns, names = dict(_COLUMNS), {"onset": "onset"}
    for run, own in enumerate(events, start=1):
        for row, name in enumerate(own.conditions):
            places.setdefault((run, name), []).append(row)
    rows = []
    for run, name, event in zip(trials.run.tolist(), trials.condition, trials.event, strict=True):
        own, row, cells = events[run - 1], places[run, name][event], {}
        for column, cell in zip(own.table.columns, own.table.rows[row], strict=True):
            heading = names.setdefault(column_key(column), own_column(column))
            if column and not is_missing(cell):
                cells[heading] = cell
        rows.append(cells | {"run": run, "onset": own.onsets[row], "condition": name})
    columns |= {n: "As in the events files" for n in names.values() if n and n != "onset"}
    return frame(rows, columns)


def read_replaced_betas(
    betas: Path, noise: Path, mask: Mask, designs: Sequence[Design]
) -> AnyArray:
    """(columns, mask voxels) the betas of all runs' `replaced_columns`."""
    kinds = np.array([each.kind for design in designs for each in design.regressors])
    replaced = np.concatenate([replaced_columns(design) for design in designs])
    of_conditions = read_masked(betas, mask)
    if not (modulated := replaced & (kinds == "modulator")).any():
        return of_conditions
    values = np.empty((replaced.sum(), of_conditions.shape[1]), np.float32)
    values[~modulated[replaced]] = of_conditions
    with np.load(noise) as saved:
        values[modulated[replaced]] = saved["modulator_betas"][modulated[kinds == "modulator"]]
    return values


def write_bases(path: Path, bases: Sequence[AnyArray]) -> None:
    np.savez(path, *bases)


def read_bases(path: Path) -> list[AnyArray]:
    with np.load(path) as saved:
        return list(saved.values())


def write_trial_patterns(path: Path, regions: Iterable[tuple[str, AnyArray]]) -> None:
    """Each region's (trials, columns) patterns. Names are stored as values, so any text will do."""
    patterns = {roi: values.astype(np.float32) for roi, values in regions}
    np.savez(path, *patterns.values(), names=np.array(list(patterns), dtype=str))


def read_trial_models(given: Mapping[str, Any]) -> dict[str, dict[str, pd.DataFrame]]:
    """By name and subject, the labelled RDMs of the `models` of conditions and `item_models`."""
    models: dict[str, dict[str, pd.DataFrame]] = {}
    conditions = given["conditions"]
    for name, rdm in read_model_rdms(given["models"], conditions).items():
        each = rdm if isinstance(rdm, dict) else dict.fromkeys(given["subjects"], rdm)
        models[name] = {s: pd.DataFrame(own, conditions, conditions) for s, own in each.items()}
    for name, entries in given["item_models"].items():
        models[name] = {
            subject: pd.DataFrame(read_model_rdms([(name, *source)], items)[name], items, items)
            for subject, *source, items in entries
        }
    return models


class SavedTrials(Mapping[str, tuple[pd.DataFrame, dict[str, AnyArray]]]):
    """By subject, the table of trials and each region's patterns, read when they are asked for."""

    def __init__(
        self, subjects: Iterable[str], tables: Iterable[Path], patterns: Iterable[Path]
    ) -> None:
        self._paths = dict(zip(subjects, zip(tables, patterns, strict=True), strict=True))

    def __getitem__(self, subject: str) -> tuple[pd.DataFrame, dict[str, AnyArray]]:
        table, patterns = self._paths[subject]
        with np.load(patterns) as saved:
            names = saved["names"].tolist()
            return read_frame(table), {name: saved[f"arr_{i}"] for i, name in enumerate(names)}

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)
