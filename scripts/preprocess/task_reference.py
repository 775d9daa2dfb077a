"""The reference of a later task: the subject's, unless the task has a field of view of its own."""

import numpy as np

from repflow.analyses.references import Reference, task_reference
from repflow.io.anatomy import OWN_VIEW, read_anatomy, write_reference
from repflow.io.runs import read_raw_run
from repflow.io.text import update_sidecar
from repflow.preprocess.run import reference_image
from repflow.workflow.job import running

with running() as job:
    first = Reference(read_anatomy(job.input.image), np.loadtxt(job.input.transform))
    template = reference_image(read_raw_run(job.given["run"]))
    t1w = job.given["t1w"] and read_anatomy(job.given["t1w"])
    name = f"sub-{job.wildcards.subject}_task-{job.wildcards.task}"
    used = task_reference(template, first, t1w, name) or first
    write_reference(job.output.image, job.output.transform, used.image, used.to_t1w, used.measures)
    update_sidecar(job.output.image, {OWN_VIEW: used is not first})
