"""Every subject's crossnobis distances in every ROI."""

from repflow.analyses.distances import measure_rdms, rdm_table
from repflow.errors import InputError
from repflow.io.frames import write_frame
from repflow.io.patterns import SavedPatterns
from repflow.io.rdms import write_rdms
from repflow.workflow.job import running

with running() as job:
    try:
        regions = measure_rdms(SavedPatterns(job.given["subjects"], job.input.patterns))
    except InputError as error:
        raise InputError(f"Task {job.wildcards.task}: {error}") from None
    write_rdms(job.output.rdms, regions)
    write_frame(job.output.table, rdm_table(regions, job.given["subjects"]))
