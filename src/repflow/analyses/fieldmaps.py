"""The field from two scans of opposite phase encoding."""

from collections.abc import Sequence

import numpy as np

from repflow.errors import InputError, warn
from repflow.preprocess.distortion import PhaseEncoding
from repflow.preprocess.filters import foreground
from repflow.preprocess.geometry import Volume
from repflow.preprocess.opposed import OpposedFit, estimate_field

_MIN_AGREEMENT = 0.75
# Noise alone gives displacements that span about a tenth of a voxel.
_MIN_SPAN_VOXELS = 0.25


def opposed_field(
    images: Sequence[Volume], encodings: Sequence[PhaseEncoding], name: str
) -> OpposedFit:
    """The field under which two images agree, with a warning if it is not to be trusted.

    `name` stands for the two images in messages.
    """
    remedy = "or set preprocess.fieldmaps to false"
    try:
        fit = estimate_field(images[0], encodings[0], images[1], encodings[1])
    except InputError as error:
        raise InputError(f"{name}: {error} Link another pair, {remedy}.") from None
    hertz = fit.fieldmap.hertz.data[foreground(fit.fieldmap.magnitude)]
    shifts = hertz * encodings[0].voxels_per_hertz
    if not fit.after >= _MIN_AGREEMENT:
        warn(
            f"{name} do not agree under any smooth field (r = {fit.after:.2f}), so the correction "
            f"of distortion may be wrong. Check that they show one head in one position, {remedy}."
        )
    elif np.ptp(np.quantile(shifts, [0.01, 0.99])) < _MIN_SPAN_VOXELS:
        warn(
            f"{name} are distorted alike, so next to nothing is corrected. Check that their phase "
            "encoding really was opposite, as their sidecars say."
        )
    return fit
