"""One hemisphere's maps of mean distance."""

from repflow.workflow.job import running
from repflow.workflow.searchlight import map_distances

with running() as job:
    map_distances(job)
