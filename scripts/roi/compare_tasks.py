"""The distances and patterns of one task, measured against those of another."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.tasks import analyse_tasks
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    assert job.settings.compare_tasks
    results = analyse_tasks(
        job.settings.compare_tasks,
        job.settings.distances,
        SavedPatterns(job.given["subjects"], job.input.reference),
        SavedPatterns(job.given["subjects"], job.input.other),
        circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
