"""Whether a subject's surfaces and images lie in one space."""

from collections.abc import Sequence

import pandas as pd

from repflow.analyses._tables import frame
from repflow.errors import InputError, warn
from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.images import Image
from repflow.settings.surface import Surfaces
from repflow.surface.mesh import Cortex
from repflow.surface.overlap import fit_to_mask

COLUMNS = {
    **SUBJECT_COLUMN,
    "in_view": "The share of mid-thickness vertices that lie within the images",
    "in_mask": "The share of those that lie in the analysis mask",
}


def cortex_coverage(
    settings: Surfaces, cortices: Sequence[Cortex], mask: Image, subject: str, mask_name: str
) -> pd.DataFrame:
    """How much of the cortex an analysis mask covers. Refuses surfaces that lie elsewhere."""
    found = fit_to_mask(cortices, mask.data > 0, mask.affine)
    if found.misplaced:
        message = (
            f"sub-{subject}: the surfaces do not fit {mask_name}. {found.describe()} The "
            "likely cause is FreeSurfer's centre offset (c_ras): give the FreeSurfer folder "
            "itself, or convert with `mris_convert --to-scanner`. Or else the runs are not aligned "
            "with the T1w image from which the surfaces were made."
        )
        if settings.check_overlap:
            raise InputError(f"{message} If they do fit, set surfaces.check_overlap to false.")
        warn(message)
    return frame([{"subject": subject} | vars(found.given)], COLUMNS)
