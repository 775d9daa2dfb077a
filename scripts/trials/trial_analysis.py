"""Distances, decoding and models of all subjects' single trials."""

import pandas as pd

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.trials import analyse_trials
from repflow.io.frames import read_frame, write_frame
from repflow.io.model_rdms import read_model_rdms
from repflow.io.trials import SavedTrials
from repflow.workflow.job import running

with running() as job:
    conditions = job.given["conditions"]
    models = read_model_rdms(job.given["models"], conditions)
    results = analyse_trials(
        job.settings.glm,
        SavedTrials(job.given["subjects"], job.input.tables, job.input.patterns),
        {name: pd.DataFrame(rdm, conditions, conditions) for name, rdm in models.items()},
        job.wildcards.task,
        circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
