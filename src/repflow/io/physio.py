"""BIDS physio files: continuous recordings with no header, described by their sidecars."""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io.tables import Table
from repflow.io.text import read_text


@dataclass(frozen=True)
class Physio:
    """`start` is the time of the first sample, in seconds from the start of the run."""

    path: Path
    hz: float
    start: float
    columns: list[str]

    @classmethod
    def described(cls, path: Path, sidecar: dict[str, Any]) -> "Physio":
        """Check what the sidecar says, without opening the recording."""
        hz, start, columns = (
            sidecar.get(key, "") for key in ("SamplingFrequency", "StartTime", "Columns")
        )
        faults = {
            "SamplingFrequency, a positive number of Hz": not (_is_number(hz) and hz > 0),
            "StartTime, a number of seconds": not _is_number(start),
            "Columns, a list of distinct names": not (
                isinstance(columns, list) and len(set(map(str, columns))) == len(columns) > 0
            ),
        }
        if lacking := [wanted for wanted, faulty in faults.items() if faulty]:
            raise InputError(f"{path}: its JSON sidecar lacks {'; '.join(lacking)}. Add that.")
        return cls(path, hz, start, [*map(str, columns)])

    def read(self, columns: Sequence[str]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """(samples,) times, and (samples, columns) values with NaN for n/a."""
        text = read_text(self.path).rstrip()
        first = text.partition("\n")[0]
        header = int(first.split("\t") == self.columns)
        if text.count("\n") - header < 1:
            raise InputError(f"{self.path} has fewer than two samples. Export it again.")
        try:
            values = self._read_plain(text, header)[:, [self.columns.index(c) for c in columns]]
        except ValueError:
            values = self._read_slowly(text, header, columns)
        if empty := [c for c, own in zip(columns, values.T, strict=True) if np.isnan(own).all()]:
            raise InputError(
                f"{self.path}: the column '{empty[0]}' has no value. Name the columns that do in "
                "behaviour.forces.columns."
            )
        return self.start + np.arange(len(values)) / self.hz, values

    def _read_plain(self, text: str, header: int) -> NDArray[np.float64]:
        source = io.StringIO(text.replace("n/a", "nan"))
        values = np.loadtxt(source, delimiter="\t", skiprows=header, comments=None, ndmin=2)
        # loadtxt skips empty lines, which would shift every later sample in time.
        shape = (text.count("\n") + 1 - header, len(self.columns))
        if values.shape != shape or np.isinf(values).any():
            raise ValueError
        return values

    def _read_slowly(self, text: str, header: int, columns: Sequence[str]) -> NDArray[np.float64]:
        """Cell by cell, which copes with text in other columns and finds the line at fault."""
        rows = [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")[header:]]
        lines = list(range(header + 1, header + 1 + len(rows)))
        for line, row in zip(lines, rows, strict=True):
            if len(row) != len(self.columns):
                raise InputError(
                    f"{self.path}, line {line}: {len(row)} tab-separated cell(s), but the sidecar "
                    f"names {len(self.columns)} Columns. Make the two agree."
                )
        table = Table(self.path, tuple(self.columns), rows, lines)
        return np.column_stack([table.numbers(column, allow_missing=True) for column in columns])


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and math.isfinite(value)
