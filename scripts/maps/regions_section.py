"""The report's section on where the regions lie, and how many voxels they have."""

from typing import Any

import numpy as np

from repflow.io.columns import SUBJECT_COLUMN
from repflow.io.group_maps import by_hemisphere
from repflow.io.regions import REGION_COLUMNS
from repflow.io.surfaces import read_hemisphere_maps
from repflow.io.tables import read_table, write_table
from repflow.report.section import Section
from repflow.report.surface_inflated import Brain
from repflow.report.surface_text import APPROXIMATE, GLASSER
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
    rows: list[dict[str, Any]] = []
    for subject, path in zip(job.given["subjects"], job.input.tables, strict=True):
        table = read_table(path)
        columns = table.text("roi"), table.integers("voxels"), table.numbers("coverage")
        for roi, count, coverage in zip(*columns, strict=True):
            rows.append({"subject": subject, "roi": roi, "voxels": count, "coverage": coverage})
    write_table(job.output.table, rows, SUBJECT_COLUMN | REGION_COLUMNS)
    summary = []
    for name in dict.fromkeys(row["roi"] for row in rows):
        voxels = [row["voxels"] for row in rows if row["roi"] == name]
        least = min(row["coverage"] for row in rows if row["roi"] == name)
        summary.append(
            {
                "Region": name,
                "Median voxels": round(np.median(voxels)),
                "Fewest": min(voxels),
                "Most": max(voxels),
                "Least coverage": f"{least:.0%}",
            }
        )
    section.table(summary, "The regions' sizes over subjects", job.output.table)
    section.save()
