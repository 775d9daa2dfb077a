"""Join the subjects' chunk tables."""

from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    for name, paths in vars(job.input).items():
        table = read_frame(paths)
        table.attrs["counts"] = ["chunks"]
        write_frame(getattr(job.output, name), table)
