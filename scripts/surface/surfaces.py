"""A hemisphere's white and pial surfaces as GIFTI, in the world space of the subject's images."""

import numpy as np

from repflow.io.atlases import template_cortex
from repflow.io.fmriprep import move_points
from repflow.io.surfaces import read_cortex, write_mesh
from repflow.io.text import update_sidecar
from repflow.surface.mesh import Mesh
from repflow.workflow.job import running

with running() as job:
    hemi, approximate = job.wildcards.hemi, "warp" in job.given
    if approximate:
        cortex = template_cortex(hemi)
    else:
        cortex = read_cortex(job.given["white"], job.given["pial"], hemi)
    points = np.vstack([cortex.white, cortex.pial])
    if job.given.get("warp"):
        from repflow.io.anatomy import read_warp  # slow to import, and seldom needed

        points = read_warp(job.given["warp"]).to_subject(points)
    for transform in job.given.get("moves", ()):
        points = move_points(transform, points)
    for path, vertices in zip(
        (job.output.white, job.output.pial), np.split(points, 2), strict=True
    ):
        write_mesh(path, Mesh(vertices, cortex.faces), hemi)
        update_sidecar(path, {"Approximate": approximate})
