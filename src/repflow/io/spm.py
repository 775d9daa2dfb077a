"""An estimated SPM first level: `SPM.mat` and the images beside it."""

import re
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat
from scipy.io.matlab import MatReadError
from scipy.sparse import csc_array, issparse

from repflow.errors import InputError, listed, suggest, warn
from repflow.glm.support import far_from_other_runs
from repflow.io.images import Image, read_mask, read_volume, same_grid
from repflow.io.spelling import label_key, spellings
from repflow.io.text import require_file
from repflow.patterns import Noise, Patterns, normalise
from repflow.patterns.noise import whiten_univariate

# A first basis function; a Volterra term names two.
_FIRST_BASIS = re.compile(r"Sn\((\d+)\)(?!.*\*bf\(\d+\)x)(.*)\*bf\(1\)", re.DOTALL)
_FIELDS = ("name", "X", "Bcov", "trRV")
_DAMAGE = (OSError, ValueError, TypeError, IndexError, MatReadError, zlib.error)


@dataclass(frozen=True)
class SpmModel:
    """The conditions' columns of a design (from 0), with their labels and covariance."""

    folder: Path
    columns: list[int]
    runs: list[int]
    conditions: list[str]
    covariance: NDArray[np.float64]
    df: float
    volumes: int


def read_spm_model(path: Path, exclude: Iterable[str] = ()) -> SpmModel:
    """Read `SPM.mat`, of any version. Sessions are runs; empty regressors are left out."""
    design, basis = _read_mat(path)
    if not basis.startswith("hrf"):
        raise InputError(
            f"{path} uses the basis set '{basis}', whose first function is no amplitude. "
            "Estimate the model with the canonical HRF."
        )
    found = _conditions(path, design["name"])
    known = sorted({name for _, name in found.values()})
    excluded = {label_key(name): name for name in exclude}
    for key in excluded.keys() - map(label_key, known):
        name = excluded[key]
        raise InputError(f"{path} has no condition '{name}' to exclude. {suggest(name, known)}")
    found = {i: own for i, own in found.items() if label_key(own[1]) not in excluded}
    empty = [index for index in found if not design["X"][:, index].any()]
    _leave_out(path, found, empty, "empty")
    hopeless = far_from_other_runs(design["Bcov"], {i: name for i, (_, name) in found.items()})
    _leave_out(path, found, hopeless, "hardly estimable, as when a scan ends on their one trial,")
    columns, runs = list(found), [run for run, _ in found.values()]
    if len(set(runs)) < 2:
        raise InputError(
            f"{path} has conditions in {len(set(runs))} session(s), and cross-validation needs "
            "two. Estimate the model with a session for each run."
        )
    covariance = design["Bcov"][np.ix_(columns, columns)]
    conditions = [name for _, name in found.values()]
    df, volumes = float(np.squeeze(design["trRV"])), len(design["X"])
    return SpmModel(path.parent, columns, runs, conditions, covariance, df, volumes)


def _conditions(path: Path, names: Iterable[str]) -> dict[int, tuple[int, str]]:
    """By column, the session and name of each condition's response."""
    found: dict[int, tuple[int, str]] = {}
    typed, last = {}, ""
    for index, text in enumerate(names):
        match = _FIRST_BASIS.fullmatch(str(text).strip())
        # A modulator follows its condition, and is named as in `facexRT^1`.
        if match and not (last and re.fullmatch(rf"(?s){re.escape(last)}x.*\^\d+", match[2])):
            found[index], last = (int(match[1]), " ".join(match[2].split())), match[2]
            typed[index] = last
    sessions: dict[str, Counter[str]] = defaultdict(Counter)
    for run, name in found.values():
        sessions[f"{path}, session {run}"][name] += 1
    spelling = spellings(sessions)
    found = {index: (run, spelling.get(name, name)) for index, (run, name) in found.items()}
    # One name, typed alike, may serve several regressors, as in a model of single trials.
    distinct = dict.fromkeys((own, typed[index]) for index, own in found.items())
    for (run, name), count in Counter(own for own, _ in distinct).items():
        if count > 1 or not name:
            raise InputError(
                f"{path}: session {run} has {count} condition(s) called '{name}'. Give each a "
                "name of its own, and estimate the model again."
            )
    return found


def _leave_out(path: Path, found: dict[int, tuple[int, str]], columns: list[int], why: str) -> None:
    if gone := ["Sn({}) {}*bf(1)".format(*found.pop(index)) for index in columns]:
        warn(f"{path}: these regressors are {why} and were left out: {listed(gone)}.")


def _read_mat(path: Path) -> tuple[dict[str, Any], str]:
    """The `_FIELDS` of `SPM.xX`, and the name of the basis set."""
    require_file(path)
    try:
        if h5py.is_hdf5(path):
            return _read_hdf5(path)
        spm = loadmat(path, variable_names=["SPM"], simplify_cells=True)["SPM"]
        design = {name: spm["xX"][name] for name in _FIELDS}
        design |= {name: value.toarray() for name, value in design.items() if issparse(value)}
        return design, spm["xBF"]["name"]
    except KeyError as error:
        raise InputError(
            f"{path} is not an estimated fMRI first level ({error} is missing). "
            "Run SPM's model estimation, and give the SPM.mat that it leaves."
        ) from None
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged or not a MAT file ({error}). Copy it again.") from None


def _read_hdf5(path: Path) -> tuple[dict[str, Any], str]:
    """MATLAB's version 7.3, which SPM uses for large models: arrays are stored transposed."""

    def text(dataset: Any) -> str:
        return str(dataset[()].astype("<u2").tobytes().decode("utf-16-le"))

    with h5py.File(path) as file:
        design: dict[str, Any] = {name: _hdf5_array(file["SPM/xX"][name]) for name in _FIELDS}
        design["name"] = [text(file[reference]) for reference in design["name"].flat]
        return design, text(file["SPM/xBF/name"])


def _hdf5_array(stored: Any) -> NDArray[Any]:
    if "MATLAB_sparse" not in stored.attrs:
        return stored[()].T
    values, rows, starts = (stored[part][()] for part in ("data", "ir", "jc"))
    shape = int(stored.attrs["MATLAB_sparse"]), len(starts) - 1
    return csc_array((values, rows.astype(int), starts.astype(int)), shape=shape).toarray()


def spm_patterns(model: SpmModel, masks: Mapping[str, Path]) -> dict[str, Patterns]:
    """Each ROI's noise-normalised patterns: multivariate with residual images, else by ResMS."""
    resms = read_volume(_image(model.folder, "ResMS"))
    regions = {name: read_mask(path, resms) & (resms.data > 0) for name, path in masks.items()}
    for name, region in regions.items():
        if not region.any():
            raise InputError(
                f"{masks[name]} has no voxel inside SPM's analysis mask. Give a mask in the "
                "space of the beta images."
            )
    wanted = np.any(list(regions.values()), axis=0)
    betas = _read_series(model.folder, "beta", [i + 1 for i in model.columns], resms, wanted).T
    variance = resms.data[wanted]
    noise = _read_noise(model, resms, wanted)
    patterns = {}
    for name, region in regions.items():
        voxels = np.flatnonzero(region[wanted])
        values = (
            normalise(betas, noise, voxels).Y
            if noise
            else whiten_univariate(betas[:, voxels], variance[voxels])
        )
        patterns[name] = Patterns(values, model.conditions, model.runs, model.covariance)
    return patterns


def write_imported(path: Path, patterns: Patterns) -> None:
    """Save patterns as `repflow patterns` reads them."""
    path.parent.mkdir(parents=True, exist_ok=True)
    names = ("Y", "condition", "run", "row_covariance")
    np.savez(path, **{name: getattr(patterns, name) for name in names})


def _read_noise(model: SpmModel, resms: Image, wanted: NDArray[np.bool_]) -> Noise | None:
    if not any(model.folder.glob("Res_[0-9]*")):
        warn(
            f"{model.folder} has no residual images (Res_0001.nii, ...), so each voxel was only "
            "divided by the root of its ResMS. Distances stay unbiased, but are noisier than "
            "with multivariate normalisation and on another scale, and PCM, which takes voxels "
            "as independent, overstates its evidence. To have it, estimate the model with "
            "'Write residuals'."
        )
        return None
    residuals = _read_series(model.folder, "Res", range(1, model.volumes + 1), resms, wanted)
    if not np.allclose(np.vecdot(residuals, residuals) / model.df, resms.data[wanted], rtol=0.01):
        raise InputError(
            f"{model.folder}: the residual images do not give ResMS, so they are adjusted data or "
            "from another model. Write them again with spm_write_residuals(SPM, NaN)."
        )
    return Noise(residuals, model.df)


def _read_series(
    folder: Path, prefix: str, numbers: Iterable[int], grid: Image, wanted: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """(wanted voxels, images)"""
    columns = []
    for number in numbers:
        image = read_volume(path := _image(folder, f"{prefix}_{number:04}"))
        if not same_grid(image, grid):
            raise InputError(f"{path} is not on the grid of ResMS. Estimate the model again.")
        columns.append(image.data[wanted])
    return np.column_stack(columns)


def _image(folder: Path, stem: str) -> Path:
    """Images are looked for beside SPM.mat, since the paths in it rarely outlive a move."""
    for extension in (".nii", ".nii.gz", ".img"):
        if (path := folder / f"{stem}{extension}").exists():
            return path
    raise InputError(f"{folder} has no {stem}.nii. Keep SPM's images beside its SPM.mat.")
