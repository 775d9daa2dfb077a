"""A guess at which columns of a study's events name its conditions, and which rows have them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from repflow.io.tables import Table, column_key, is_missing
from repflow.ordering import natural_order

_MOST_CONDITIONS, _MOST_KINDS, _LEAST_SHARE = 64, 5, 0.15
_NO_DESIGN = re.compile(
    r"onset|offset|duration|time|sample|resp|reaction|correct|accura|button|trigger"
    r"|(^|_)(rt|run|session|subject)($|_)|trial_?(n|id|index)"
)
_RESTING = {"rest", "baseline", "fixation", "null", "blank"}


@dataclass(frozen=True)
class Proposal:
    """`levels` has the values of each column that could name conditions; `item` names stimuli."""

    columns: list[str]
    keep: dict[str, list[str]]
    conditions: list[str]
    levels: dict[str, list[str]]
    item: str | None

    @property
    def resting(self) -> list[str]:
        return [name for name in self.conditions if name.casefold() in _RESTING]


def propose(tables: Sequence[Table]) -> Proposal:
    """`trial_type`, unless it is absent or only tells the stimuli from cues and responses."""
    events = _joined(tables)
    levels = {name: _values(events[name]) for name in events}
    few = [name for name, values in levels.items() if 1 < len(values) <= _MOST_CONDITIONS]
    few.sort(key=lambda name: (name != "trial_type", not re.search("type|cond", name.lower())))
    keep, columns = _stimuli(events, few)
    if not columns:
        columns = ["trial_type"] if levels.get("trial_type") or not few else few[:1]
    kept = events.reindex(columns=list(dict.fromkeys([*events, *columns]))).dropna(subset=columns)
    names = kept[columns].apply("_".join, axis=1) if len(kept) else pd.Series()
    return Proposal(
        columns, keep, _values(names), {name: levels[name] for name in few}, _item(kept)
    )


def _joined(tables: Sequence[Table]) -> pd.DataFrame:
    """All rows, indexed by their file, with the columns that may describe the design."""
    headings = {"trial_type": "trial_type"}
    rows = [
        {
            headings.setdefault(column_key(name), name): cell
            for name, cell in row.items()
            if name and not is_missing(cell)
        }
        for table in tables
        for row in table.records()
    ]
    events = pd.DataFrame(rows, [n for n, table in enumerate(tables) for _ in table.rows])
    return events[[name for name in events if not _NO_DESIGN.search(column_key(str(name)))]]


def _values(cells: pd.Series) -> list[str]:
    return sorted(cells.dropna().unique(), key=natural_order)


def _stimuli(events: pd.DataFrame, few: list[str]) -> tuple[dict[str, list[str]], list[str]]:
    """A kind of event for which alone other columns are filled in, and the factors among those."""
    for kind in few:
        counts = events[kind].value_counts()
        if len(counts) > _MOST_KINDS:
            continue
        for value in counts.index[counts >= _LEAST_SHARE * len(events)]:
            rows = events[kind] == value
            own = [name for name in few if events[name].notna().equals(rows)]
            if own and (rest := set(counts.index) - {value}) and _are_no_conditions(kind, rest):
                return {kind: [value]}, _crossed(events[rows], own)
    return {}, []


def _are_no_conditions(kind: str, others: set[str]) -> bool:
    """`trial_type` is what BIDS means for conditions, so it gives way only to plain signs."""
    signs = re.compile(r"resp|fix|cue|rest|base|null|blank|button|press|feedback|catch|instr|iti")
    return kind != "trial_type" or all(signs.search(name.lower()) for name in others)


def _crossed(events: pd.DataFrame, names: list[str]) -> list[str]:
    """The first column, and each later one whose every value comes with every condition so far."""
    chosen = names[:1]
    for name in names[1:]:
        cells = len(events[chosen].drop_duplicates()) * events[name].nunique()
        if len(events[[*chosen, name]].drop_duplicates()) == cells <= _MOST_CONDITIONS:
            chosen.append(name)
    return chosen


def _item(events: pd.DataFrame) -> str | None:
    """A column that every trial has, and most of whose many values are in one file only."""
    for name, cells in events.items():
        if cells.notna().all() and cells.nunique() > _MOST_CONDITIONS:
            files = pd.Series(cells.index).groupby(cells.to_numpy()).nunique()
            if files.median() == 1 and not cells.str.fullmatch(r"-?\d*[.,]\d+").any():
                return str(name)
    return None
