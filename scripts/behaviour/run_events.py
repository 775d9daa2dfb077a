"""A run's events with the behavioural results that its GLM uses."""

from repflow.io.behaviour import write_events
from repflow.io.frames import read_frame
from repflow.workflow.job import running

with running() as job:
    trials = read_frame(job.input.trials).astype({"correct": "Int64"})
    trials = trials[trials.stem == job.given["stem"]]
    if job.input.chunks:
        magnitudes = read_frame(job.input.chunks).set_index("trial").chunk_magnitude
        trials = trials.assign(chunk_magnitude=trials.trial.map(magnitudes))
    write_events(
        job.output.events,
        job.given["events"],
        {row["events_line"]: row for row in trials.to_dict("records")},
        job.given["columns"],
        job.settings.glm.condition_column,
    )
