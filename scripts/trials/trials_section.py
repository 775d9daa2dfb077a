"""Draw the analyses of single trials."""

from repflow.io.frames import read_frame
from repflow.report.trials import trials_section
from repflow.workflow.job import running

with running() as job:
    files = {n: getattr(job.input, n) for n in ("rdm", "shown", "decoding", "rsa", "findings")}
    tables = {name: read_frame(path) for name, path in files.items()}
    trials_section(job.output.section, job.settings.glm, tables, files).save()
