"""Anatomical images: a subject's T1w, the MNI152 template, and the warp between them."""

from pathlib import Path

import numpy as np

from repflow.errors import InputError
from repflow.io.images import read_image, read_volume
from repflow.preprocess.geometry import Volume
from repflow.preprocess.normalise import Warp
from repflow.resources import mni152_file


def read_anatomy(path: Path) -> Volume:
    """One volume to register with, its NaN set to 0."""
    image = read_volume(path)
    data = np.nan_to_num(image.data, copy=False, posinf=0, neginf=0)
    if data.max() <= max(data.min(), 0):
        raise InputError(f"{path} shows no head. Convert it again.")
    return Volume(data, image.affine)


def read_mni152() -> Volume:
    return read_anatomy(mni152_file("t1"))


def read_warp(path: Path) -> Warp:
    """A warp that the workflow saved: three volumes, with each template voxel's x, y and z."""
    image = read_image(path)
    return Warp(image.data, image.affine)
