"""Every model's evidence in every ROI of a task."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.pcm import group_pcm
from repflow.analyses.pcm_models import Design
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    tables = group_pcm(
        SavedPatterns(job.given["subjects"], job.input.patterns),
        job.settings.pcm,
        task=job.wildcards.task,
        design=Design(**job.given["design"]),
        circumstances=circumstances_of(job.given, map(read_frame, job.input.regions)),
        progress=job.progress,
    )
    for name, path in vars(job.output).items():
        write_frame(path, getattr(tables, name))
