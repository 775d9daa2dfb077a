"""A subject's trials, with their presses and the intervals between them."""

from repflow.analyses.behaviour import subject_behaviour
from repflow.inputs.trials import read_trials
from repflow.io.frames import write_frame
from repflow.workflow.job import running

with running() as job:
    settings, column = job.settings.behaviour, job.settings.glm.condition_column
    assert settings
    runs = ((run, read_trials(run, settings, column)) for run in job.given["runs"])
    for name, table in subject_behaviour(job.wildcards.subject, runs).items():
        write_frame(getattr(job.output, name), table)
