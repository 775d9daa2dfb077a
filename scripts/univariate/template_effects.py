"""Bring one subject's effects to MNI space, smoothed, for the group model."""

from repflow.io.anatomy import read_warp
from repflow.io.first_level import read_effects
from repflow.io.images import write_image
from repflow.io.tables import write_table
from repflow.io.univariate import LEVEL_COLUMNS
from repflow.univariate.images import identity_warp, level_images
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.univariate
    assert settings
    rows = [
        {"effect": effect, "level": level}
        for effect, levels in sorted(settings.effects.items())
        for level in levels
    ]
    images, grid = level_images(
        *read_effects(job.input.effects, job.input.resms, job.input.noise),
        [row["level"] for row in rows],
        read_warp(job.given["warp"]) if job.given["warp"] else identity_warp(),
        voxel_mm=settings.voxel_mm,
        fwhm_mm=settings.fwhm_mm,
        as_magnitude=settings.magnitude,
    )
    write_image(job.output.images, images, grid)
    write_table(job.output.table, rows, LEVEL_COLUMNS)
