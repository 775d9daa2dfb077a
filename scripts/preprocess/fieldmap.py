"""Estimate the field from two scans of opposite phase encoding."""

from repflow.analyses.fieldmaps import opposed_field
from repflow.io.images import write_image
from repflow.io.runs import read_raw_run
from repflow.io.text import update_sidecar
from repflow.preprocess.distortion import PhaseEncoding
from repflow.preprocess.run import reference_image
from repflow.workflow.job import running

with running() as job:
    scans, whole = job.given["scans"], {"discard": 0, "slices": None, "field": None}
    images = [reference_image(read_raw_run(whole | {"bold": scan["path"]})) for scan in scans]
    encodings = [PhaseEncoding(**scan["encoding"]) for scan in scans]
    fit = opposed_field(images, encodings, " and ".join(scan["path"].name for scan in scans))
    hertz, magnitude = fit.fieldmap.hertz, fit.fieldmap.magnitude
    write_image(job.output.hertz, hertz.data, hertz.affine)
    write_image(job.output.magnitude, magnitude.data, magnitude.affine)
    agreement = {"CorrelationBefore": fit.before, "CorrelationAfter": fit.after}
    update_sidecar(job.output.hertz, {"Units": "Hz"} | agreement)
