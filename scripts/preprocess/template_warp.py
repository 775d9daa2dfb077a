"""Register a subject's T1w to the MNI152 template."""

from repflow.errors import warn
from repflow.io.anatomy import read_anatomy, read_mni152
from repflow.io.images import write_image
from repflow.io.text import update_sidecar
from repflow.preprocess.normalise import register_to_template
from repflow.preprocess.quality import MIN_TEMPLATE_MATCH
from repflow.workflow.job import running

with running() as job:
    warp, match = register_to_template(read_anatomy(job.given["t1w"]), read_mni152())
    write_image(job.output.warp, warp.positions, warp.affine)
    description = "For each template voxel, its x, y and z in the T1w's world, in mm"
    update_sidecar(job.output.warp, {"Description": description, "Match": match})
    if not match >= MIN_TEMPLATE_MATCH:
        warn(
            f"sub-{job.wildcards.subject}: the registration of {job.given['t1w'].name} to MNI152 "
            f"may have failed (r = {match:.2f}, under {MIN_TEMPLATE_MATCH}). Check that it is a "
            "T1-weighted image of the whole brain."
        )
