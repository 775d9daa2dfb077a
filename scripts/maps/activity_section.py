"""A subject's patterns of activity in chosen conditions, on the flat map."""

import numpy as np

from repflow.io.first_level import read_named_maps
from repflow.io.hemispheres import Hemisphere
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_paint import Scale
from repflow.report.surface_text import APPROXIMATE, MEASURES, SIDES
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    flat, surfaces = job.settings.maps.flat, job.settings.surfaces
    assert flat is not None
    change, affine = read_named_maps(job.input.psc, job.input.names, "condition")
    shown = [name for name in flat.conditions if name in change]
    volumes = np.stack([change[name] for name in shown], axis=3)
    hemisphere = Hemisphere.read(flat.hemi, job.given)
    maps = hemisphere.to_common(map_volume(hemisphere.cortex, volumes, affine, surfaces.two_banks))
    scale = Scale.around_zero(maps, MEASURES["psc"])
    section = Section(job.output.section, "Activity patterns")
    section.figure(
        "flat",
        FlatMap.of(flat).figure(dict(zip(shown, maps, strict=True)), scale),
        f"Percent signal change in each condition, on the flattened {SIDES[flat.hemi]} hemisphere. "
        "Dotted lines are borders of the template's areas." + APPROXIMATE * surfaces.template,
        job.input.psc,
    )
    section.save()
