"""The units and trials of an NWB 2 file, read as plain HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io.tables import MISSING, Table
from repflow.io.text import require_file

_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True)
class Unit:
    """Sorted spike times, and the (n, 2) periods in which it was observed, if the file says."""

    name: str
    times: NDArray[np.float64]
    observed: NDArray[np.float64] | None


class _TrialTable(Table):
    def where(self, row: int) -> str:
        return f"{self.path}, row {self.lines[row]} of the trials"


def is_nwb(path: Path) -> bool:
    require_file(path)
    with path.open("rb") as file:
        return path.suffix.casefold() == ".nwb" or file.read(len(_HDF5_MARK)) == _HDF5_MARK


@contextmanager
def _group(path: Path, name: str, needed: str) -> Iterator[Any]:
    import h5py

    try:
        with h5py.File(path, "r", locking=False) as file:
            if f"{name}/{needed}" not in file:
                raise InputError(f"{path} has no {name}/{needed}. Give an NWB 2 file that does.")
            yield file[name]
    except (OSError, KeyError) as error:
        raise InputError(f"{path} cannot be read as NWB ({error}). Export it again.") from None


def read_nwb_trials(path: Path) -> Table:
    """The columns with one value a trial, as text. `trial` is the id, unless a column has it."""
    with _group(path, "intervals/trials", "start_time") as group:
        columns = {
            name: [_cell(value) for value in data[:]]
            for name, data in group.items()
            if getattr(data, "shape", None) == group["id"].shape
            and f"{name}_index" not in group
            and not (name.endswith("_index") and name.removesuffix("_index") in group)
        }
    columns.setdefault("trial", columns["id"])
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return _TrialTable(path, tuple(columns), rows, list(range(1, len(rows) + 1)))


def _cell(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace").strip()
    if isinstance(value, np.floating):
        return MISSING if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value)


def read_nwb_units(path: Path) -> list[Unit]:
    with _group(path, "units", "spike_times") as group:
        names, trains = group["id"][:], _ragged(group, "spike_times")
        observed = _ragged(group, "obs_intervals") if "obs_intervals" in group else None
    if not all(np.isfinite(times).all() for times in trains):
        raise InputError(f"{path} has spike times that are not numbers. Remove them.")
    return [
        Unit(str(name), np.sort(trains[index]), observed[index] if observed else None)
        for index, name in enumerate(names)
    ]


def _ragged(group: Any, name: str) -> list[NDArray[np.float64]]:
    return np.split(group[name][:].astype(float), group[f"{name}_index"][:].astype(np.int64))[:-1]
