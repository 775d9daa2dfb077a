"""Icosahedral tessels of the common mesh, and which of them pass the group's distance."""

import numpy as np

from repflow.errors import warn
from repflow.io import atlases
from repflow.io.group_maps import by_hemisphere
from repflow.io.surfaces import read_maps, write_labels
from repflow.io.tables import write_table
from repflow.surface.group import tessel_means
from repflow.surface.spheres import tessellate
from repflow.workflow.job import running

COLUMNS = {
    "roi": "The tessel's name: its hemisphere and number",
    "vertices": "Its vertices on fs_LR 32k, without the medial wall",
    "distance": "The group-mean searchlight distance between all conditions, averaged over those",
    "kept": "1 if it is analysed",
}

with running() as job:
    assert job.settings.tessels is not None
    count, least = job.settings.tessels.count, job.settings.tessels.min_distance
    means, rows = by_hemisphere(job.given, "crossnobis"), []
    for hemi, path in by_hemisphere(job.output.labels).items():
        tessels = tessellate(atlases.fs_lr(hemi, "sphere"), count)
        cortical, areas = atlases.cortical_vertices(hemi), {}
        mean = read_maps(means[hemi])["all"] if means else np.full(len(tessels), np.nan)
        for tessel, distance in enumerate(tessel_means(mean, tessels)):
            name, inside = f"{hemi}{tessel + 1:04d}", (tessels == tessel) & cortical
            if inside.any():
                kept = least is None or distance >= least
                rows.append(
                    {"roi": name, "vertices": inside.sum(), "distance": distance, "kept": kept}
                )
                if kept:
                    areas[name] = inside
        write_labels(path, areas, len(tessels), hemi)
    if not any(row["kept"] for row in rows):
        warn(f"No tessel has a group-mean distance of {least} or more. Lower tessels.min_distance.")
    write_table(job.output.table, rows, COLUMNS)
