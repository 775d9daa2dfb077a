"""Draw one subject's design and the effect of whitening."""

from repflow.report.glm_design import design_section
from repflow.workflow.job import running

with running() as job:
    tables = job.input.design, job.input.regressors, job.input.autocorrelation
    design_section(job.output.section, *tables, job.input.contrasts).save()
