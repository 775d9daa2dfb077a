"""A subject's maps of mean distance, in the volume."""

from repflow.workflow.job import running
from repflow.workflow.searchlight import map_distances

with running() as job:
    map_distances(job)
