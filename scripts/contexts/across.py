"""Distances and decoding across contexts, with findings."""

from repflow.analyses._claims import Subjects
from repflow.analyses._contexts import Part
from repflow.analyses.across import analyse_across
from repflow.analyses.circumstances import circumstances_of
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import SavedPatterns
from repflow.workflow.job import running

with running() as job:
    assert job.settings.across
    subjects, paths = job.given["subjects"], job.input.patterns
    by_task = job.settings.across.by == "task"
    levels: dict[str, Subjects] = {}
    for index, level in enumerate(job.given["levels"]):
        if by_task:
            levels[level] = SavedPatterns(subjects, paths[index * len(subjects) :][: len(subjects)])
        else:
            rows = dict(zip(subjects, job.given["rows"][index], strict=True))
            levels[level] = Part(SavedPatterns(subjects, paths), rows)
    results = analyse_across(
        levels,
        None if by_task else job.given["tasks"][0],
        circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
