"""Users' own patterns: `sub-<label>[_roi-<name>].npz` with `Y`, `condition` and `run`."""

import re
import unicodedata
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, listed, warn
from repflow.io.text import require_file
from repflow.patterns.data import Patterns, labels_as_text

DEFAULT_ROI = "all"

_NAME = re.compile(r"sub-(?P<subject>[A-Za-z0-9+]+)(?:_roi-(?P<roi>.+))?\.npz")
_NEEDED = ("Y", "condition", "run")
_SAVE = "Save it with numpy.savez(file, Y=Y, condition=condition, run=run)."
_DAMAGE = (
    OSError,
    EOFError,
    KeyError,
    ValueError,
    RuntimeError,
    TokenError,
    zipfile.BadZipFile,
    zlib.error,
)


def pattern_files(folder: Path) -> list[Path]:
    """The files that are meant as patterns. Others, such as models, may lie beside them."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the folder that holds sub-<label>.npz.")
    files = sorted(
        path
        for path in folder.iterdir()
        if path.name.casefold().startswith("sub") and path.suffix.casefold() == ".npz"
    )
    if not files:
        raise InputError(
            f"{folder} holds no patterns. Save each subject's as sub-<label>.npz or "
            "sub-<label>_roi-<name>.npz, with the arrays Y, condition and run."
        )
    return files


def subject_and_roi(path: Path) -> tuple[str, str]:
    if not (parts := _NAME.fullmatch(unicodedata.normalize("NFC", path.name))):
        raise InputError(
            f"{path} does not say whose patterns it holds. Name it sub-<label>.npz or "
            "sub-<label>_roi-<name>.npz, with only letters and digits in the label."
        )
    return parts["subject"], parts["roi"] or DEFAULT_ROI


def read_ready_patterns(path: Path, without: Collection[str] = ()) -> Patterns:
    """A file's patterns, without these runs, and without the rows and voxels that hold no data."""
    arrays = _read_arrays(path)
    values = arrays["Y"]
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        raise InputError(
            f"{path}: Y has shape {values.shape} and type {values.dtype}. "
            "Give a matrix of real numbers, rows x voxels."
        )
    condition, run = (_labels(path, name, arrays[name], values.shape) for name in _NEEDED[1:])
    covariance = _covariance(path, arrays.get("row_covariance"), len(values))
    patterns = Patterns(values, condition, run, covariance)
    if without:
        patterns = patterns.select_rows(~np.isin(labels_as_text(run), list(without)))
    return _with_data(path, patterns)


def run_labels(path: Path) -> list[str]:
    """The runs in a file."""
    arrays = _read_arrays(path)
    return np.unique(
        labels_as_text(_labels(path, "run", arrays["run"], arrays["Y"].shape))
    ).tolist()


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    require_file(path)
    arrays = {}
    try:
        with zipfile.ZipFile(path) as archive:
            stored = [name.removesuffix(".npy") for name in archive.namelist()]
            if absent := [name for name in _NEEDED if name not in stored]:
                raise InputError(
                    f"{path} has no array {listed(absent)}, only {listed(stored)}. {_SAVE}"
                )
            for name in {*_NEEDED, "row_covariance"} & set(stored):
                with archive.open(f"{name}.npy") as file:
                    arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    except InputError:
        raise
    except _DAMAGE as error:
        if "allow_pickle" in str(error):
            raise InputError(
                f"{path}: {name} holds Python objects, which could run code and are never loaded. "
                f"Save numbers or text, as in numpy.asarray({name}, dtype=str)."
            ) from None
        raise InputError(f"{path} is damaged or not an .npz file ({error}). {_SAVE}") from None
    return arrays


def _labels(path: Path, name: str, labels: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """One label a row. MATLAB's columns of floats are welcome; numeric runs stay numbers."""
    labels = np.atleast_1d(labels.squeeze())
    if labels.shape != shape[:1]:
        hint = "Transpose Y to rows x voxels." if labels.shape == shape[1:] else "Give one a row."
        raise InputError(
            f"{path}: Y has {shape[0]} rows, but {name} has shape {labels.shape}. {hint}"
        )
    try:
        if labels.dtype.kind not in "biufSU":
            raise TypeError(f"its type is {labels.dtype}")
        texts = [unicodedata.normalize("NFC", text.strip()) for text in labels_as_text(labels)]
    except (TypeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path}: {name} cannot be read ({error}). Give numbers or text."
        ) from None
    is_number = labels.dtype.kind in "iuf"
    if (blank := ~np.isfinite(labels) if is_number else np.array(texts, dtype=str) == "").any():
        raise InputError(
            f"{path}: row {blank.argmax() + 1} has no {name}. Label that row or remove it."
        )
    return labels if is_number and name == "run" else np.array(texts, dtype=str)


def _covariance(path: Path, matrix: NDArray[Any] | None, rows: int) -> NDArray[Any] | None:
    if matrix is None or (
        matrix.shape == (rows, rows)
        and matrix.dtype.kind in "iuf"
        and np.isfinite(matrix).all()
        and np.allclose(matrix, matrix.T, atol=1e-6 * np.abs(matrix).max(initial=0))
    ):
        return matrix
    raise InputError(
        f"{path}: row_covariance is not a symmetric {rows} x {rows} matrix of finite numbers. "
        "Correct it or leave it out."
    )


def _with_data(path: Path, patterns: Patterns) -> Patterns:
    def is_blank(values: NDArray[np.float64], axis: int) -> NDArray[np.bool_]:
        return (~np.isfinite(values) | (values == 0)).all(axis=axis)

    absent = np.all(np.isnan(patterns.Y), axis=1)
    if absent.all():
        raise InputError(f"{path}: no voxel has data. Check how Y was made.")
    if absent.any():
        warn(f"{path}: {absent.sum()} of {len(absent)} rows are all NaN, and count as missing.")
        patterns = patterns.select_rows(~absent)
    unusable = ~np.all(np.isfinite(patterns.Y), axis=0)
    for run in patterns.runs:
        if is_blank(in_run := patterns.Y[patterns.run == run], axis=0).all():
            raise InputError(f"{path}: run {run} holds no data. Remove its rows.")
        unusable |= is_blank(in_run, axis=0)
    if unusable.all():
        raise InputError(f"{path}: no voxel has data in every row. Check how Y was made.")
    if unusable.any():
        warn(
            f"{path}: {unusable.sum()} of {len(unusable)} voxels are not finite, or are zero "
            "throughout a run, and were left out."
        )
    return patterns.select_voxels(~unusable)
