"""Distances, decoding and models of all subjects' single trials."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.trials import analyse_trials
from repflow.io.frames import read_frame, write_frame
from repflow.io.trials import SavedTrials, read_trial_models
from repflow.workflow.job import running

with running() as job:
    results = analyse_trials(
        job.settings.glm,
        SavedTrials(job.given["subjects"], job.input.tables, job.input.patterns),
        read_trial_models(job.given),
        job.wildcards.task,
        circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
