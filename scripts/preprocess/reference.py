"""The image to which a subject's runs are aligned, and its place in the T1w."""

from repflow.analyses.references import subject_reference
from repflow.io.anatomy import read_anatomy, write_reference
from repflow.io.runs import read_raw_run
from repflow.preprocess.run import reference_image
from repflow.workflow.job import running

with running() as job:
    template = reference_image(read_raw_run(job.given["run"]))
    t1w = job.given["t1w"] and read_anatomy(job.given["t1w"])
    found = subject_reference(template, t1w, f"sub-{job.wildcards.subject}")
    write_reference(job.output.image, job.output.transform, template, found.to_t1w, found.measures)
