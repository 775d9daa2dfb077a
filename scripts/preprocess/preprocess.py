"""Correct one run, and write it with its confounds and quality measures."""

import numpy as np

from repflow.io.anatomy import read_anatomy
from repflow.io.quality import measure_run, write_confounds, write_quality
from repflow.io.runs import read_raw_run, write_corrected_run
from repflow.io.text import update_sidecar
from repflow.preprocess.geometry import rigid_parameters
from repflow.preprocess.quality import RunQuality
from repflow.preprocess.run import correct_run
from repflow.workflow.job import running

with running() as job:
    acquisition, reference = job.given["run"], read_anatomy(job.input.reference)
    target = None if job.given["is_reference"] else reference
    run = correct_run(read_raw_run(acquisition), target, job.threads)
    affine = np.loadtxt(job.input.transform) @ reference.affine
    signal, motion = (
        measure_run(acquisition["bold"], run.data, affine),
        rigid_parameters(run.motion),
    )
    write_corrected_run(job.output.bold, run.data, affine, acquisition["tr"], signal)
    start = job.given["reference_time"]
    sidecar = {
        "TaskName": job.given["task"],
        "RepetitionTime": acquisition["tr"],
        "NumberOfVolumesDiscardedByUser": acquisition["discard"],
        "SkullStripped": False,
        "DistortionCorrected": acquisition["field"] is not None,
        "SliceTimingCorrected": start is not None,
    }
    update_sidecar(job.output.bold, sidecar if start is None else sidecar | {"StartTime": start})
    write_confounds(job.output.confounds, motion, signal)
    quality = RunQuality(signal, affine, motion, run.match, run.coverage, run.distorted)
    write_quality(job.output.quality, quality)
