"""Icosahedral tessels of the common mesh, and which of them pass the group's distance."""

from repflow.analyses.group_maps import group_tessels
from repflow.io.atlases import FS_LR_VERTICES
from repflow.io.frames import write_frame
from repflow.io.group_maps import by_hemisphere
from repflow.io.surfaces import read_maps, write_labels
from repflow.workflow.job import running

with running() as job:
    assert job.settings.tessels is not None
    means = {
        h: read_maps(path)["all"] for h, path in by_hemisphere(job.given, "crossnobis").items()
    }
    areas, table = group_tessels(job.settings.tessels, means)
    for hemi, path in by_hemisphere(job.output.labels).items():
        write_labels(path, areas[hemi], FS_LR_VERTICES, hemi)
    write_frame(job.output.table, table)
