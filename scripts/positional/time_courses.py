"""A subject's mean signal in every ROI around each kind of event."""

import warnings
from collections.abc import Iterator

import numpy as np

from repflow.analyses.time_courses import Run, time_courses
from repflow.errors import InputWarning
from repflow.glm.design import BINS_PER_VOLUME, SPM_REFERENCE_BIN
from repflow.inputs.design import RunInputs, in_scan_time
from repflow.inputs.events import task_events
from repflow.io.frames import write_frame
from repflow.io.images import read_image
from repflow.io.patterns import read_patterns
from repflow.workflow.job import Job, running


def read_runs(job: Job) -> Iterator[Run]:
    glm, runs = job.settings.glm, job.given["runs"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the first level has given these
        listed = task_events([run["design"]["events"] for run in runs], glm)
    for done, (run, own) in enumerate(zip(runs, listed, strict=True)):
        job.progress(done, len(runs))
        inputs = RunInputs(**run["design"])
        spm = inputs.tr * SPM_REFERENCE_BIN / BINS_PER_VOLUME
        first = next(t for t in (glm.reference_time, inputs.reference_time, spm) if t is not None)
        data, events = (
            read_image(run["bold"], window=run["window"]).data,
            in_scan_time(own, inputs, glm),
        )
        times = np.asarray(first + inputs.tr * np.arange(data.shape[3]), dtype=float)
        yield Run(data, times, events.onsets, events.conditions)


with running() as job:
    settings = job.settings.time_courses
    assert settings
    regions = read_patterns(job.input.patterns, "univariate")
    table = time_courses(
        settings, job.wildcards.subject, read_runs(job), regions, **job.given["subsets"]
    )
    write_frame(job.output.table, table)
