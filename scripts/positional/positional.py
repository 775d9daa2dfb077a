"""A subject's positional measures in every ROI, as observed and from the design's timing alone."""

import warnings
import zlib
from dataclasses import replace

import numpy as np

from repflow.errors import InputWarning
from repflow.glm import Design
from repflow.glm.fit import RunModel, run_model
from repflow.inputs.design import RunInputs, read_design
from repflow.io import positional as tables
from repflow.io.patterns import read_patterns
from repflow.io.tables import write_table
from repflow.positional.audit import expected_from_timing, summarise
from repflow.positional.measures import Sequences
from repflow.positional.timing import LATENCY_STEPS, design_timing
from repflow.workflow.job import Job, running


def designs_of(job: Job, latency_sd: float) -> tuple[list[RunModel], list[list[Design]]]:
    """Each run's estimator, and its design for responses that come early or late."""
    glm, runs = job.settings.glm, [RunInputs(**design) for design in job.given["designs"]]
    noises = tables.read_temporal_noise(job.input.noise, glm.noise in ("fast", "ar1"))
    shifts = glm.onset_shift + latency_sd * LATENCY_STEPS
    late = [glm.model_copy(update={"onset_shift": shift, "derivative": False}) for shift in shifts]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the first level has given these
        return (
            [run_model(read_design(run, glm), v) for run, v in zip(runs, noises, strict=True)],
            [[read_design(replace(run, confounds=None), each) for each in late] for run in runs],
        )


with running() as job:
    settings, files, subject = job.settings.positional, job.input, job.wildcards.subject
    assert settings
    positions, items = job.given["positions"], job.given["items"]
    regions = read_patterns(files.patterns, scale="betas")
    reader = tables.VoxelReader(files.mask, files.effects, files.residuals, files.noise)
    designs = designs_of(job, settings.latency_sd)
    measures, similarities = [], []
    for done, (roi, everything) in enumerate(regions.items(), start=1):
        patterns = everything.select(positions)
        assert patterns.voxels is not None
        names = patterns.condition.tolist()
        data = Sequences(
            patterns.Y,
            np.array([positions[name] for name in names]),
            patterns.run,
            items and np.array([items[name] for name in names]),
        )
        expected = expected_from_timing(
            data,
            design_timing(*designs, patterns.run, names),
            reader.effects(patterns.voxels),
            reader.noise(patterns.voxels, least=len(names)),
            settings.timing_repeats,
            np.random.default_rng([settings.seed, zlib.crc32(f"{subject}/{roi}".encode())]),
        )
        both, keys = (summarise([data]), expected), {"subject": subject, "roi": roi}
        measures += [keys | row for row in tables.measure_rows(data, *both)]
        similarities += [keys | row for row in tables.similarity_rows(data.positions, *both)]
        job.progress(done, len(regions))
    write_table(job.output.measures, measures, tables.MEASURE_COLUMNS)
    write_table(job.output.similarity, similarities, tables.SIMILARITY_COLUMNS)
