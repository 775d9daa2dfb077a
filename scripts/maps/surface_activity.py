"""A hemisphere's maps of percent signal change, for each set of conditions."""

from repflow.analyses.searchlight import activity_maps
from repflow.io.first_level import read_named_maps
from repflow.io.surfaces import read_cortex, write_maps
from repflow.workflow.job import running

with running() as job:
    change, affine = read_named_maps(job.input.psc, job.input.names, "condition")
    change = {name: change[name] for name in job.given["conditions"]}
    maps = activity_maps(job.settings, change, affine, read_cortex(job.input.white, job.input.pial))
    write_maps(job.output.maps, maps, job.wildcards.hemi)
