"""Draw the decoding of spikes."""

from repflow.io.frames import read_frame
from repflow.report.spikes import draw_spikes
from repflow.workflow.job import running

with running() as job:
    tables = {name: read_frame(path) for name, path in vars(job.input).items()}
    draw_spikes(job.output.section, tables, job.settings.spikes).save()
