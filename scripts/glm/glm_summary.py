"""Gather the subjects' first levels into tables."""

from repflow.analyses.first_level import summarise, summary_row
from repflow.io.first_level import read_counts
from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    subjects, files = job.given["subjects"], job.input
    rows = {
        subject: summary_row(read_counts(noise), read_frame(regressors), read_frame(curves))
        for subject, noise, regressors, curves in zip(
            subjects, files.noise, files.regressors, files.autocorrelation, strict=True
        )
    }
    timings = dict(zip(subjects, map(read_frame, files.timing), strict=True))
    summary, timing = summarise(job.settings.glm, rows, timings)
    write_frame(job.output.table, summary)
    write_frame(job.output.timing, timing)
