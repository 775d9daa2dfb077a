"""A subject's patterns of activity in chosen conditions, on the flat map."""

from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_image
from repflow.io.tables import read_table
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_paint import Scale
from repflow.report.surface_text import APPROXIMATE, MEASURES, SIDES
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    flat, surfaces = job.settings.maps.flat, job.settings.surfaces
    assert flat is not None
    change, names = read_image(job.input.psc), read_table(job.input.names).text("condition")
    shown = [name for name in flat.conditions if name in names]
    volumes = change.data.reshape((*change.shape[:3], -1), order="F")[
        ..., [*map(names.index, shown)]
    ]
    hemisphere = Hemisphere.read(flat.hemi, job.given)
    maps = hemisphere.to_common(
        map_volume(hemisphere.cortex, volumes, change.affine, surfaces.two_banks)
    )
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
