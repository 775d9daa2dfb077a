"""A subject's maps of the fit of RSA or PCM models, in the volume."""

from repflow.workflow.job import running
from repflow.workflow.searchlight import map_models

with running() as job:
    map_models(job)
