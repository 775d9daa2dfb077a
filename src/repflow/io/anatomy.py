"""Anatomical images: a subject's T1w, the MNI152 template, and the warp between them."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from repflow.errors import InputError
from repflow.io.images import read_image, read_volume
from repflow.preprocess.geometry import Volume
from repflow.preprocess.normalise import Warp


def read_anatomy(path: Path) -> Volume:
    """One volume to register with, its NaN set to 0."""
    image = read_volume(path)
    data = np.nan_to_num(image.data, copy=False, posinf=0, neginf=0)
    if data.max() <= max(data.min(), 0):
        raise InputError(f"{path} shows no head. Convert it again.")
    return Volume(data, image.affine)


def read_mni152() -> Volume:
    """The skull-stripped T1w of ICBM 2009a, symmetric, at 1 mm, without importing nilearn."""
    nilearn = find_spec("nilearn")
    if nilearn is None or nilearn.origin is None:
        raise ModuleNotFoundError("nilearn, which holds the MNI152 template, is not installed.")
    folder = Path(nilearn.origin).parent / "datasets" / "data"
    return read_anatomy(folder / "mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz")


def read_warp(path: Path) -> Warp:
    """A warp that the workflow saved: three volumes, with each template voxel's x, y and z."""
    image = read_image(path)
    return Warp(image.data, image.affine)
