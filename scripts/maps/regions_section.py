"""The report's section on where the regions lie, and how many voxels they have."""

from repflow.io.atlases import ATLASES
from repflow.io.frames import read_frame
from repflow.io.group_maps import by_hemisphere
from repflow.io.surfaces import read_hemisphere_maps
from repflow.report.section import Section
from repflow.report.surface_inflated import Brain
from repflow.report.surface_text import APPROXIMATE, GLASSER, YEO
from repflow.workflow.job import running

with running() as job:
    section, settings = Section(job.output.section, "Regions"), job.settings
    if files := by_hemisphere(job.given["shares"]):
        regions = {
            name: {hemi: share >= 0.5 for hemi, share in sides.items()}
            for name, sides in read_hemisphere_maps(files).items()
        }
        shown = [
            h for h in files if any(sides[h].any() for sides in regions.values() if h in sides)
        ]
        section.figure(
            "inflated",
            Brain.of_group(shown or list(files)).region_figure(regions),
            "The vertices that belong to each region in at least half of the subjects."
            + APPROXIMATE * settings.surfaces.template,
            next(iter(files.values())),
        )
    if built_in := [name for name, roi in settings.rois.items() if roi.built_in]:
        section.methods(
            f"The regions {', '.join(built_in)} were made from parcels of Glasser et al. (2016).",
            [GLASSER],
        )
    if atlases := {(roi.atlas or "").casefold() for roi in settings.rois.values()} & {*ATLASES}:
        works = {GLASSER if atlas == "glasser" else YEO for atlas in atlases}
        section.methods("Each parcel of an atlas was a region.", sorted(works))
    summary = [
        {
            "Region": name,
            "Median voxels": round(own.voxels.median()),
            "Fewest": own.voxels.min(),
            "Most": own.voxels.max(),
            "Least kept": f"{own.kept.min():.0%}",
        }
        for name, own in read_frame(job.input.table).groupby("roi", sort=False)
    ]
    caption = "The regions' sizes over subjects, and the least share of each that has data"
    section.table(summary, caption, job.input.table)
    section.save()
