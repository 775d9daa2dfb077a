"""The two paired first-finger contrasts in every ROI."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.first_finger import first_finger
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.io.rdms import read_rdms
from repflow.workflow.job import running

with running() as job:
    tables = first_finger(
        read_rdms(job.input.rdms),
        job.given["presses"],
        task=job.wildcards.task,
        patterns=SavedPatterns(job.given["subjects"], job.input.patterns),
        circumstances=circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, path in vars(job.output).items():
        write_frame(path, getattr(tables, name))
