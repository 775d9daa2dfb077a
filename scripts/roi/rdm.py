"""Every subject's crossnobis distances in every ROI."""

import math
from itertools import combinations

from repflow.errors import InputError
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.patterns import read_patterns
from repflow.io.rdms import write_rdms
from repflow.io.tables import write_table
from repflow.patterns import crossnobis
from repflow.patterns.rdms import gather_rdms
from repflow.workflow.job import running

COLUMNS = {
    **SUBJECT_COLUMN,
    **ROI_COLUMN,
    "condition_a": "The first condition of the pair",
    "condition_b": "The second condition of the pair",
    "distance": "The squared crossnobis distance per voxel; noise can make it negative",
}

with running() as job:
    subjects, task = job.given["subjects"], job.wildcards.task
    regions = gather_rdms(
        (subject, roi, patterns.conditions, crossnobis(patterns))
        for subject, path in zip(subjects, job.input.patterns, strict=True)
        for roi, patterns in read_patterns(path).items()
    )
    if not regions:
        raise InputError(f"No ROI has a voxel with data in task {task}. Check rois in the config.")
    write_rdms(job.output.rdms, regions)
    write_table(
        job.output.table,
        (
            dict(zip(COLUMNS, (subject, roi, *pair, distance), strict=True))
            for subject in subjects
            for roi, rdms in regions.items()
            if subject in rdms.subjects
            for pair, distance in zip(
                combinations(rdms.conditions, 2), rdms.of(subject).tolist(), strict=True
            )
            if not math.isnan(distance)
        ),
        COLUMNS,
    )
