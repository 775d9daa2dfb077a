"""One subject's quality measures and flags."""

from repflow.analyses.quality import measure_run, quality_table
from repflow.io.frames import write_frame
from repflow.io.quality import read_quality, read_ready_run, write_qualities
from repflow.preprocess.quality import RunQuality
from repflow.workflow.job import running

with running() as job:
    runs = {stem: read_quality(path) for stem, path in job.given["measured"]}
    for stem, ready in job.given["ready"]:
        image, brain, motion = read_ready_run(ready)
        signal = measure_run(ready["bold"], image.data, image.affine, brain)
        runs[stem] = RunQuality(signal, image.affine, motion)
        del image  # or two runs would be in memory at once
    if job.given["ready"]:
        write_qualities(job.output.measures, runs)
    write_frame(job.output.table, quality_table(runs, job.wildcards.subject, job.wildcards.task))
