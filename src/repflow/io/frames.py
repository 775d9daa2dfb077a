"""Our own tables as data frames, with names kept as text."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from repflow.io.tables import MISSING


def read_frame(paths: Iterable[Path], names: Iterable[str]) -> pd.DataFrame:
    """Tables with the same columns, one below the other. The columns `names` hold text."""
    options = {"keep_default_na": False, "na_values": [MISSING], "float_precision": "round_trip"}
    text = dict.fromkeys(names, str)
    frames = [pd.read_csv(path, sep="\t", dtype=text, **options) for path in paths]
    return pd.concat([f for f in frames if len(f)] or frames[:1], ignore_index=True)
