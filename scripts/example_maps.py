"""Single subjects' activity in chosen conditions, on the flat map."""

from repflow.io.hemispheres import Hemisphere
from repflow.io.images import read_image
from repflow.io.tables import read_table
from repflow.report.patterns_figures import short
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_paint import Scale
from repflow.report.surface_text import MEASURES, SIDES
from repflow.settings.surface import Flat
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    conditions, window = job.settings.example_maps.conditions, job.settings.maps.flat or Flat()
    section, flat = Section(job.output.section, "Example patterns"), FlatMap.of(window)
    for subject, files in job.given.items():
        change, names = read_image(files["psc"]), read_table(files["names"]).text("condition")
        volumes = change.data[..., [names.index(name) for name in conditions]]
        own = Hemisphere.read(window.hemi, files["surfaces"])
        maps = own.to_common(
            map_volume(own.cortex, volumes, change.affine, job.settings.surfaces.two_banks)
        )
        titled = {f"Condition {short(name)}": m for name, m in zip(conditions, maps, strict=True)}
        section.figure(
            f"sub-{subject}",
            flat.figure(titled, Scale.around_zero(maps, MEASURES["psc"])),
            f"The activity of sub-{subject} against the baseline, unsmoothed, on the flattened "
            f"{SIDES[window.hemi]} hemisphere. Dotted lines are borders of areas.",
            files["psc"],
        )
    section.save()
