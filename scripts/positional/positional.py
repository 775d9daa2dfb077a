"""A subject's positional measures in every ROI, as observed and from the design's timing alone."""

import warnings
from dataclasses import replace

from repflow.analyses.positional import FirstLevel, measure_subject, response_map
from repflow.errors import InputWarning
from repflow.glm import Design
from repflow.glm.fit import RunModel, run_model
from repflow.inputs.design import RunInputs, events_design, read_designs
from repflow.inputs.events import task_events
from repflow.io.frames import write_frame
from repflow.io.images import read_header, write_image
from repflow.io.patterns import read_patterns
from repflow.io.positional import VoxelReader, read_temporal_noise
from repflow.positional.timing import LATENCY_STEPS
from repflow.workflow.job import Job, running


def read_models(job: Job, latency_sd: float) -> tuple[list[RunModel], list[list[Design]]]:
    """Each run's estimator, and its design for responses that come early or late."""
    glm, runs = job.settings.glm, [RunInputs(**design) for design in job.given["designs"]]
    noises = read_temporal_noise(job.input.noise, glm.noise in ("fast", "ar1"))
    shifts = glm.onset_shift + latency_sd * LATENCY_STEPS
    late = [glm.model_copy(update={"onset_shift": shift, "derivative": False}) for shift in shifts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the first level has given these
        models = [run_model(*pair) for pair in zip(read_designs(runs, glm), noises, strict=True)]
        return models, [
            [events_design(events, replace(run, confounds=None), each) for each in late]
            for run, events in zip(runs, task_events([r.events for r in runs], glm), strict=True)
        ]


with running() as job:
    settings, files, positions = job.settings.positional, job.input, job.given["positions"]
    assert settings
    first_level = FirstLevel(
        read_patterns(files.patterns, "betas"),
        read_patterns(files.patterns, "univariate"),
        *read_models(job, settings.latency_sd),
        VoxelReader(files.mask, files.effects, files.residuals, files.noise),
    )
    tables = measure_subject(
        settings, job.wildcards.subject, first_level, positions, job.given["items"], job.progress
    )
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
    grid = read_header(files.mask)
    write_image(job.output.z, response_map(first_level.scaled, positions, grid.shape), grid.affine)
