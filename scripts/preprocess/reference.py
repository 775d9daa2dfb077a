"""The image to which all of a subject's runs are aligned, and its place in the T1w."""

import numpy as np

from repflow.errors import warn
from repflow.io.anatomy import read_anatomy
from repflow.io.images import write_image
from repflow.io.runs import read_raw_run
from repflow.io.text import update_sidecar
from repflow.preprocess.coregister import coregister
from repflow.preprocess.quality import MIN_SHARPNESS
from repflow.preprocess.run import reference_image
from repflow.workflow.job import running

with running() as job:
    reference, to_t1w = reference_image(read_raw_run(job.given["run"])), np.eye(4)
    write_image(job.output.image, reference.data, reference.affine)
    if t1w := job.given["t1w"]:
        fit = coregister(reference, read_anatomy(t1w))
        to_t1w = fit.transform
        measures = {"Match": fit.match, "Sharpness": fit.sharpness}
        update_sidecar(job.output.transform, measures)
        if not fit.sharpness >= MIN_SHARPNESS:
            warn(
                f"sub-{job.wildcards.subject}: the registration to {t1w.name} may have failed "
                f"(sharpness {fit.sharpness:.2f}, under {MIN_SHARPNESS}). Look at the outlines in "
                "the subject's quality section, and check that both images show the same head."
            )
    np.savetxt(job.output.transform, to_t1w)
