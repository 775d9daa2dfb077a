"""Anatomical images: a subject's T1w, the MNI152 template, and the warp between them."""

from pathlib import Path

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import InputError
from repflow.io.images import read_image, read_volume, write_image
from repflow.io.text import read_json, sidecar_path, update_sidecar
from repflow.preprocess.geometry import Volume
from repflow.preprocess.normalise import Warp
from repflow.resources import mni152_file

#: In the sidecar of a task's reference: whether it is the task's own, or a copy of the subject's.
OWN_VIEW = "OwnFieldOfView"


def read_anatomy(path: Path) -> Volume:
    """One volume to register with, its NaN set to 0."""
    image = read_volume(path)
    data = np.nan_to_num(image.data, copy=False, posinf=0, neginf=0)
    if data.max() <= max(data.min(), 0):
        raise InputError(f"{path} shows no head. Convert it again.")
    return Volume(data, image.affine)


def write_reference(
    path: Path, transform: Path, image: Volume, to_t1w: AnyArray, measures: dict[str, float]
) -> None:
    """Write a reference image, and its matrix to the T1w with the measures of that fit."""
    write_image(path, image.data, image.affine)
    np.savetxt(transform, to_t1w)
    update_sidecar(transform, measures)


def has_own_view(reference: Path) -> bool:
    """Whether a reference image is that of a later task with its own field of view."""
    return bool(read_json(sidecar_path(reference)).get(OWN_VIEW))


def read_mni152() -> Volume:
    return read_anatomy(mni152_file("t1"))


def read_warp(path: Path) -> Warp:
    """A warp that the workflow saved: three volumes, with each template voxel's x, y and z."""
    image = read_image(path)
    return Warp(image.data, image.affine)
