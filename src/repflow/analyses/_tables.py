"""Results as data frames that carry the meaning of their columns, for the sidecar."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from repflow.io.frames import frame
from repflow.stats import TEST_COLUMNS, Result

__all__ = ["frame", "tests_frame"]


def tests_frame(
    tests: Mapping[Any, Result] | Iterable[tuple[Any, Result]],
    keys: Mapping[str, str],
    columns: Mapping[str, str] = TEST_COLUMNS,
) -> pd.DataFrame:
    """A row for each test. It is found under the values of `keys`: a tuple, or a lone value."""
    pairs = tests.items() if isinstance(tests, Mapping) else tests
    rows = (dict(zip(keys, _values(key), strict=True)) | result.row() for key, result in pairs)
    return frame(rows, {**keys, **columns})


def _values(key: Any) -> Sequence[Any]:
    return key if isinstance(key, tuple) else (key,)
