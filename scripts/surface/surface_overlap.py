"""How much of the cortex the analysis mask covers; stops when the two are in different spaces."""

from repflow.errors import InputError, warn
from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.images import read_volume
from repflow.io.surfaces import read_cortex
from repflow.io.tables import write_table
from repflow.surface.overlap import fit_to_mask
from repflow.workflow.job import running

COLUMNS = {
    **SUBJECT_COLUMN,
    "in_view": "The share of mid-thickness vertices that lie within the images",
    "in_mask": "The share of those that lie in the analysis mask",
}

with running() as job:
    subject, mask = job.wildcards.subject, read_volume(job.input.mask)
    found = fit_to_mask([read_cortex(*f) for f in job.given.values()], mask.data > 0, mask.affine)
    if found.misplaced:
        message = (
            f"sub-{subject}: the surfaces do not fit {job.input.mask}. {found.describe()} The "
            "likely cause is FreeSurfer's centre offset (c_ras): give the FreeSurfer folder "
            "itself, or convert with `mris_convert --to-scanner`. Or else the runs are not aligned "
            "with the T1w image from which the surfaces were made."
        )
        if job.settings.surfaces.check_overlap:
            raise InputError(f"{message} If they do fit, set surfaces.check_overlap to false.")
        warn(message)
    write_table(job.output.table, [{"subject": subject} | vars(found.given)], COLUMNS)
