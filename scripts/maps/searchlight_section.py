"""A subject's searchlight maps: on its inflated surfaces, or as slices without them."""

import numpy as np

from repflow.io.images import read_image
from repflow.io.surfaces import read_hemisphere_maps
from repflow.io.text import read_json, sidecar_path
from repflow.report import surface_text as text
from repflow.report.section import Section
from repflow.report.surface_inflated import Brain
from repflow.report.surface_paint import Scale
from repflow.report.surface_sections import scale_of
from repflow.report.surface_slices import slice_figure
from repflow.workflow.job import running

with running() as job:
    section, given = Section(job.output.section, "Searchlight"), job.given
    voxels = job.settings.searchlight.voxels
    if given["surfaces"]:
        data = next(iter(given["maps"].values()))
        maps = read_hemisphere_maps(given["maps"])
        scale = scale_of("crossnobis", maps)
        figure = Brain.of_subject(given["surfaces"]).map_figure(maps, scale)
        where = f"on the subject's inflated surface. {text.SHADING}"
        methods = text.searchlight_methods(
            voxels, job.settings.surfaces.two_banks, given["approximate"]
        )
        section.methods(methods, [text.OOSTERHOF])
    else:
        data = given["maps"]
        image, names = read_image(data), read_json(sidecar_path(data))["Maps"]
        volumes = np.moveaxis(image.data.reshape((*image.shape[:3], -1), order="F"), 3, 0)
        scale = Scale.of_distances(volumes)
        figure = slice_figure(dict(zip(names, volumes, strict=True)), image.affine, scale)
        where = "in slices of the analysis mask (grey), one of them through the peak."
        section.methods(f"A volume searchlight took the {voxels} voxels nearest to each voxel.")
    radius = read_json(sidecar_path(data))["MedianRadius"]
    section.figure(
        "distance",
        figure,
        f"Mean crossnobis distance per voxel in searchlights of {voxels} voxels"
        f"{f' (median radius {radius:.1f} mm)' if radius else ''}, {where}"
        + text.APPROXIMATE
        * given["approximate"],
        data,
    )
    section.save()
