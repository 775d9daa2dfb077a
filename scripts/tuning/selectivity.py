"""Voxels' selectivity in every ROI, with its tests."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.selectivity import analyse_selectivity
from repflow.inputs.tuning import correlation_of
from repflow.io.frames import read_frame, write_frame
from repflow.io.tuning import ScaledPatterns
from repflow.workflow.job import running

with running() as job:
    circumstances = circumstances_of(job.given, map(read_frame, job.input.regions))
    settings, given = job.settings.selectivity, job.given
    assert settings
    tables = analyse_selectivity(
        settings,
        ScaledPatterns(given["subjects"], job.input.patterns),
        given["conditions"],
        correlation_of(given["correlation"], given["conditions"]),
        job.wildcards.task,
        circumstances,
        job.progress,
    )
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
