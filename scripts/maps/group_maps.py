"""Subjects' maps of distance and activity on the common mesh, their means, and a test."""

from repflow.io import group_maps as files
from repflow.io.tables import write_table
from repflow.report.surface_text import PEAK_COLUMNS, peak_row
from repflow.surface.group import group_maps
from repflow.workflow.job import running

with running() as job:
    labels, rows = [subject["label"] for subject in job.given["subjects"]], []
    stacks = files.stack_on_common_mesh(job.given["subjects"], job.given["hemispheres"])
    for measure, sets in stacks.items():
        groups = {name: group_maps(sets[name], job.settings.maps.permutations) for name in sets}
        means, statistics, each = (
            files.by_hemisphere(paths, measure)
            for paths in (job.output.means, job.output.statistics, job.output.subjects)
        )
        for hemi in means:
            of_hemi = {name: groups[name][hemi] for name in sets}
            files.write_group_maps(means[hemi], statistics[hemi], of_hemi, hemi)
            files.write_stacks(each[hemi], {name: sets[name][hemi] for name in sets}, labels, hemi)
            rows += [peak_row(measure, name, hemi, group) for name, group in of_hemi.items()]
    write_table(job.output.peaks, rows, PEAK_COLUMNS)
