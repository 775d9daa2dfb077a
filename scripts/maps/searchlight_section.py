"""A subject's searchlight maps, and its patterns of activity on the flat map."""

import numpy as np

from repflow.io.first_level import read_named_maps
from repflow.io.hemispheres import Hemisphere
from repflow.report import surface_text as text
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_paint import Scale
from repflow.report.surface_subject import add_subject_maps
from repflow.surface.voxels import map_volume
from repflow.workflow.job import running

with running() as job:
    section, given = Section(job.output.section, "Searchlight"), job.given
    voxels, two_banks = job.settings.searchlight.voxels, job.settings.surfaces.two_banks
    mark = text.APPROXIMATE * given["approximate"]
    add_subject_maps(section, given["surfaces"], given["maps"], voxels, mark)
    if given["surfaces"]:
        methods = text.searchlight_methods(voxels, two_banks, given["approximate"])
        section.methods(methods, [text.OOSTERHOF])
    else:
        section.methods(f"A volume searchlight took the {voxels} voxels nearest to each voxel.")
    section.save()

    for path in job.output.activity:
        section = Section(path, "Activity patterns")
        if activity := given["activity"]:
            flat = job.settings.maps.flat
            assert flat is not None
            change, affine = read_named_maps(activity["psc"], activity["names"], "condition")
            shown = [name for name in flat.conditions if name in change]
            volumes = np.stack([change[name] for name in shown], axis=3)
            hemisphere = Hemisphere.read(flat.hemi, given["surfaces"][flat.hemi])
            maps = hemisphere.to_common(map_volume(hemisphere.cortex, volumes, affine, two_banks))
            scale = Scale.around_zero(maps, text.MEASURES["psc"])
            section.figure(
                "flat",
                FlatMap.of(flat).figure(dict(zip(shown, maps, strict=True)), scale),
                "Percent signal change in each condition, on the flattened "
                f"{text.SIDES[flat.hemi]} hemisphere. "
                f"Dotted lines are borders of the template's areas.{mark}",
                activity["psc"],
            )
        section.save()
