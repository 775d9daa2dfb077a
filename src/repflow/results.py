"""A finished run, for a notebook."""

import re
from collections.abc import Collection
from os import PathLike
from pathlib import Path

import pandas as pd

from repflow import _arguments
from repflow.errors import InputError, listed, suggest
from repflow.io.frames import read_frame
from repflow.io.patterns import read_patterns
from repflow.ordering import natural_order
from repflow.patterns.data import Patterns
from repflow.workflow.folder import DESCRIPTION, read_description


def open_results(folder: str | PathLike[str]) -> "Results":
    """Open the output folder of a run, of this release or an earlier one. Nothing is written.

    Parameters
    ----------
    folder : str or path
        The ``OUT`` of ``repflow run``, ``patterns``, ``chunks`` or ``spikes``.

    Returns
    -------
    Results
    """
    return Results(folder)


class Results:
    """The tables and patterns in an output `folder`. `task` may be left out if there is one."""

    def __init__(self, folder: str | PathLike[str]) -> None:
        self.folder = _arguments.path("folder", folder).expanduser().absolute()
        if not (self.folder / DESCRIPTION).is_file():
            raise InputError(
                f"{self.folder} holds no results of repflow: it has no {DESCRIPTION}. "
                "Give the output folder of a run."
            )
        read_description(self.folder)

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {listed(self.tables(), most=40)}>"

    def tables(self) -> list[str]:
        """The names that `table` takes."""
        return sorted(self._tables())

    def table(self, name: str, task: str | None = None) -> pd.DataFrame:
        """The table ``group/[task-<task>_]<name>.tsv``.

        Returns
        -------
        DataFrame
            Labels such as ``01`` stay text, and ``n/a`` is NaN. ``attrs["descriptions"]`` explains
            the columns. Of a table for all tasks, such as ``findings``, `task` picks the rows.
        """
        tables = self._tables()
        by_task = tables[_choose("name", name, tables, f"{self.folder / 'group'} has no table")]
        if "" not in by_task or (task is not None and str(task) in by_task):
            return read_frame(by_task[_choose_task(task, by_task, f"the table {name}")])
        table = read_frame(by_task[""])
        if task is None or "task" not in table:
            return table
        chosen = _choose_task(task, dict.fromkeys(table.task.dropna()), f"the table {name}")
        return table[table.task == chosen].reset_index(drop=True)

    def subjects(self, task: str | None = None) -> list[str]:
        """The subjects of the group's last analysis; before there is one, all who have patterns."""
        files = self._pattern_files()
        task = _choose_task(task, files, "patterns")
        if task in self._tables().get("rdm", {}):
            # An excluded subject's files stay in the folder.
            return list(dict.fromkeys(self.table("rdm", task).subject))
        return sorted(files[task], key=natural_order)

    def patterns(self, subject: str, roi: str, task: str | None = None) -> Patterns:
        """One subject's noise-normalised estimates in one region, as the analyses took them."""
        files = self._pattern_files()
        by_subject = files[_choose_task(task, files, "patterns")]
        label = _name("subject", subject).removeprefix("sub-")
        path = by_subject[_choose("subject", label, by_subject, "There are no patterns of")]
        regions = read_patterns(path, rois=[_name("roi", roi)]) or read_patterns(path)
        return regions[_choose("roi", roi, regions, f"{path} has no region")]

    def group_patterns(self, task: str | None = None) -> dict[str, dict[str, Patterns]]:
        """The patterns of all `subjects`, by subject and region: what the analyses take."""
        files = self._pattern_files()
        by_subject = files[_choose_task(task, files, "patterns")]
        return {subject: read_patterns(by_subject[subject]) for subject in self.subjects(task)}

    def _tables(self) -> dict[str, dict[str, Path]]:
        tables: dict[str, dict[str, Path]] = {}
        for path in sorted((self.folder / "group").glob("*.tsv")):
            named = re.fullmatch(r"task-([^_]+)_(.+)", path.stem)
            task, name = named.groups() if named else ("", path.stem)
            tables.setdefault(name, {})[task] = path
        return tables

    def _pattern_files(self) -> dict[str, dict[str, Path]]:
        files: dict[str, dict[str, Path]] = {}
        for path in sorted(self.folder.glob("sub-*/roi/sub-*_patterns.npz")):
            if named := re.fullmatch(r"sub-([^_]+)_task-([^_]+)_patterns", path.stem):
                files.setdefault(named[2], {})[named[1]] = path
        if not files:
            raise InputError(f"{self.folder} has no patterns yet. Run at least `--until roi`.")
        return files


def _name(argument: str, value: object) -> str:
    return _arguments.labels(argument, [value])[0]


def _choose(argument: str, value: object, known: Collection[str], lack: str) -> str:
    if (name := _name(argument, value)) not in known:
        raise InputError(f"{lack} '{name}', given as `{argument}`. {suggest(name, known)}")
    return name


def _choose_task(task: str | None, tasks: Collection[str], what: str) -> str:
    if task is not None:
        return _choose("task", task, tasks, f"There is nothing of {what} for the task")
    if len(tasks) > 1:
        raise InputError(f"Several tasks have {what}: {listed(tasks)}. Give one as `task`.")
    return next(iter(tasks))
