"""Files of named maps, on a hemisphere or in the volume. A sidecar's `Maps` has the names."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import AnyArray, Array
from repflow.io.bids import BidsFile
from repflow.io.group_maps import by_hemisphere
from repflow.io.images import read_image, write_image
from repflow.io.surfaces import write_maps
from repflow.io.text import read_json, sidecar_path, update_sidecar


def write_named(
    path: Path, maps: Mapping[str, AnyArray], affine: Array | None = None, **facts: Any
) -> None:
    """Write volumes on the grid of `affine`, or maps of the hemisphere in the file's name."""
    if path.name.endswith(".gii"):
        write_maps(path, maps, BidsFile.parse(path).entities["hemi"])
    else:
        assert affine is not None
        volumes = np.stack(list(maps.values()), axis=3).astype(np.float32, copy=False)
        write_image(path, volumes if len(maps) > 1 else volumes[..., 0], affine)
    update_sidecar(path, {"Maps": list(maps)} | facts)


def write_hemispheres(paths: Iterable[Path], maps: Mapping[str, AnyArray], **facts: Any) -> None:
    """Write maps whose hemispheres lie side by side, in the order of `paths`."""
    files = list(by_hemisphere(paths).values())
    for index, path in enumerate(files):
        write_named(path, {n: np.split(maps[n], len(files))[index] for n in maps}, **facts)


def write_in_mask(
    path: Path, maps: Mapping[str, AnyArray], mask: NDArray[np.bool_], affine: Array, **facts: Any
) -> None:
    """Write maps of a mask's voxels as volumes that are NaN elsewhere."""
    volumes = np.full((len(maps), *mask.shape), np.nan, np.float32)
    volumes[:, mask] = list(maps.values())
    write_named(path, dict(zip(maps, volumes, strict=True)), affine, **facts)


def read_volumes(path: Path) -> tuple[dict[str, AnyArray], Array]:
    """The volumes by name, and their affine."""
    image = read_image(path)
    volumes = np.moveaxis(image.data.reshape((*image.shape[:3], -1), order="F"), 3, 0)
    return dict(zip(read_fact(path, "Maps"), volumes, strict=True)), image.affine


def described(p_fwe: Path, desc: str) -> Path:
    """The file that lies beside a group's family-wise p, under another `desc`."""
    return p_fwe.with_name(p_fwe.name.replace("_desc-pfwe_", f"_desc-{desc}_"))


def read_fact(path: Path, key: str) -> Any:
    """An entry of a file's sidecar."""
    return read_json(sidecar_path(path))[key]


def equal_models(paths: Iterable[Path]) -> set[str]:
    """The models whose distances are equal in any of these subjects' maps."""
    return {name for path in paths for name in read_fact(path, "EqualDistances")}
