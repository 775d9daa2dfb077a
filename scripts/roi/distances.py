"""Distance, decoding and activity in each set of conditions, with scaling and findings."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.distances import analyse_distances
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    subjects = SavedPatterns(job.given["subjects"], job.input.patterns)
    results = analyse_distances(
        job.settings.distances,
        subjects,
        job.wildcards.task,
        circumstances_of(job.given, map(read_frame, job.input.regions)),
        subjects.facts("activity"),
        subjects.facts("shrinkage"),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
