"""Bring one subject's effects to MNI space, smoothed, for the group model."""

from repflow.analyses.univariate import template_effects
from repflow.io.anatomy import read_warp
from repflow.io.first_level import read_effects
from repflow.io.frames import write_frame
from repflow.io.images import write_image
from repflow.io.univariate import read_shared_effects
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.univariate
    assert settings
    effects, mask, affine = read_effects(job.input.effects, job.input.resms, job.input.noise)
    if settings.runs == "shared":
        effects = read_shared_effects(job.input.noise, effects)
    warp = read_warp(job.given["warp"]) if job.given["warp"] else None
    images, grid, levels = template_effects(effects, mask, affine, warp, settings)
    write_image(job.output.images, images, grid)
    write_frame(job.output.table, levels)
