"""An estimated SPM first level: `SPM.mat` and the images beside it."""

import re
import zlib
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
from repflow.io.images import Image, read_mask, read_volume, same_grid
from repflow.io.text import require_file
from repflow.patterns import Noise, Patterns, normalise

# A condition's first basis function. A parametric modulator's name ends in its order, as `^1`,
# and a Volterra term names two basis functions.
_CONDITION = re.compile(r"Sn\((\d+)\) (?!.*\*bf\(\d+\)x)(.+)(?<!\^\d)\*bf\(1\)")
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
    found = [(i, m) for i, name in enumerate(design["name"]) if (m := _CONDITION.fullmatch(name))]
    known, excluded = sorted({match[2] for _, match in found}), set(exclude)
    for name in excluded.difference(known):
        raise InputError(f"{path} has no condition '{name}' to exclude. {suggest(name, known)}")
    found = [(index, match) for index, match in found if match[2] not in excluded]
    if empty := [match[0] for index, match in found if not design["X"][:, index].any()]:
        warn(f"{path}: these regressors are empty and were left out: {listed(empty)}.")
    found = [(index, match) for index, match in found if match[0] not in empty]
    columns, runs = [index for index, _ in found], [int(match[1]) for _, match in found]
    if len(set(runs)) < 2:
        raise InputError(
            f"{path} has conditions in {len(set(runs))} session(s), and cross-validation needs "
            "two. Estimate the model with a session for each run."
        )
    covariance = design["Bcov"][np.ix_(columns, columns)]
    conditions = [match[2] for _, match in found]
    df, volumes = float(np.squeeze(design["trRV"])), len(design["X"])
    return SpmModel(path.parent, columns, runs, conditions, covariance, df, volumes)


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
            else betas[:, voxels] / np.sqrt(variance[voxels])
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
