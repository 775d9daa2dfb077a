"""Voxels' selectivity in every ROI, with its tests."""

from repflow.analyses.selectivity import selectivity
from repflow.inputs.tuning import correlation_of
from repflow.io.frames import write_frame
from repflow.io.tuning import PatternFiles
from repflow.workflow.job import running

with running() as job:
    settings, given = job.settings.selectivity, job.given
    assert settings
    tables = selectivity(
        settings,
        PatternFiles(given["subjects"], job.input.patterns, "univariate"),
        given["conditions"],
        correlation_of(given["correlation"], given["conditions"]),
        job.wildcards.task,
        given["same_order"],
        job.progress,
    )
    for name, table in vars(tables).items():
        write_frame(getattr(job.output, name), table)
