"""The two paired first-finger contrasts in every ROI."""

from repflow.analyses.first_finger import first_finger
from repflow.io.frames import write_frame
from repflow.io.pcm import SavedPatterns
from repflow.io.rdms import read_rdms
from repflow.workflow.job import running

with running() as job:
    tables = first_finger(
        read_rdms(job.input.rdms),
        job.given["presses"],
        task=job.wildcards.task,
        patterns=SavedPatterns(job.given["subjects"], job.input.patterns),
        same_order=job.given["same_order"],
    )
    for name, path in vars(job.output).items():
        write_frame(path, getattr(tables, name))
