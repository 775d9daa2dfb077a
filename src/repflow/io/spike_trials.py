"""The table of trials that goes with spikes."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from repflow.arrays import Mask
from repflow.errors import InputError, listed
from repflow.io.nwb import is_nwb, read_nwb_trials
from repflow.io.tables import Table, is_missing, read_table
from repflow.ordering import natural_order


@dataclass(frozen=True)
class TrialTable:
    """Row for row with `table`. `order` has the rows in time order; `wrong` is (rows, 2)."""

    table: Table
    names: list[str]
    sessions: list[str | None]
    targets: list[tuple[str, ...]]
    correct: Mask
    wrong: Mask
    order: list[int]


def plain_name(name: str) -> str:
    """`7`, `007` and `7.0` name the same trial: two exports seldom agree on that."""
    return match[1] if (match := re.fullmatch(r"0*(\d+)(\.0*)?", name)) else name


def read_trial_table(path: Path) -> TrialTable:
    table = read_nwb_trials(path) if is_nwb(path) else read_table(path, required=["trial"])
    if not len(table):
        raise InputError(f"{path} has no trials. Give it a row for each.")
    names = table.text("trial", allow_missing=False)
    sessions: list[str | None] = [None] * len(table)
    if "session" in table:
        sessions = list(table.text("session", allow_missing=False))
    wrong = np.column_stack([_is_marked_wrong(table, f"{m}_correct") for m in ("first", "second")])
    correct = ~(wrong.any(axis=1) | _is_marked_wrong(table, "correct"))
    keys = table.numbers("start_time").tolist() if "start_time" in table else [0] * len(table)
    order = sorted(range(len(table)), key=lambda row: (keys[row], natural_order(names[row])))
    return TrialTable(table, names, sessions, _targets(table), correct, wrong, order)


def _targets(table: Table) -> list[tuple[str, ...]]:
    if "first" in table and "second" in table:
        pairs = zip(table.text("first", allow_missing=False), table.text("second"), strict=True)
        targets: list[tuple[str, ...]] = [
            (first,) if is_missing(second) else (first, second) for first, second in pairs
        ]
        for name in {pair[-1] for pair in targets} - {pair[0] for pair in targets}:
            if name.casefold() in ("na", "nan", "none", "null"):
                raise InputError(
                    f"{table.path} has '{name}' as a second target, but never as a first. Write "
                    "n/a where a trial had no second target."
                )
        return targets
    if "target" not in table:
        raise InputError(
            f"{table.path} has the columns {listed(table.columns, most=20)}. It needs either "
            "'target', or 'first' and 'second'."
        )
    return [(target,) for target in table.text("target", allow_missing=False)]


def _is_marked_wrong(table: Table, column: str) -> Mask:
    wrong = np.zeros(len(table), dtype=bool)
    if column in table:
        marked = np.array([not is_missing(cell) for cell in table.text(column)])
        wrong[marked] = ~table.select(marked).flags(column)
    return wrong
