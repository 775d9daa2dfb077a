"""The saved tables of distances and RSA, arranged as the figures take them."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from repflow.patterns.group import Grouped
from repflow.patterns.mds import Scaling
from repflow.stats import TEST_COLUMNS, Result


def grouped_values(table: pd.DataFrame, sets: Iterable[str]) -> Grouped:
    """By set and ROI, each column's values over subjects."""
    columns = table.columns.drop(["subject", "roi", "set"])
    return {
        name: {
            str(roi): {column: own[column].to_numpy(float) for column in columns}
            for roi, own in table[table["set"] == name].groupby("roi", sort=False)
        }
        for name in sets
        if (table["set"] == name).any()
    }


def nested_results(tests: pd.DataFrame, keys: Sequence[Any]) -> dict[Any, Any]:
    """The tests under one key after another. A tuple of columns makes one key."""
    nested: dict[Any, Any] = {}
    for row in tests.to_dict("records"):
        *path, last = (tuple(map(row.get, k)) if isinstance(k, tuple) else row[k] for k in keys)
        place = nested
        for key in path:
            place = place.setdefault(key, {})
        place[last] = Result(**{column: row[column] for column in TEST_COLUMNS})
    return nested


def by_region_and_model(table: pd.DataFrame, column: str) -> dict[str, dict[str, Any]]:
    """A column's values over subjects."""
    return {
        str(roi): {
            str(model): rows[column].to_numpy(float)
            for model, rows in own.groupby("model", sort=False)
        }
        for roi, own in table.groupby("roi", sort=False)
    }


def scalings(mds: pd.DataFrame) -> dict[str, Scaling]:
    dimensions = int(mds.dimension.max())
    return {
        str(roi): Scaling(
            own.coordinate.to_numpy(float).reshape(-1, dimensions),
            own.explained.to_numpy(float)[:dimensions],
        )
        for roi, own in mds.groupby("roi", sort=False)
    }
