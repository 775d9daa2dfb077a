"""A run's events with the behavioural results that its GLM uses."""

from repflow.io.behaviour import write_events
from repflow.io.tables import read_table
from repflow.workflow.job import running

with running() as job:
    rows = read_table(job.input.trials).records()
    trials = {row["trial"]: row for row in rows if row["stem"] == job.given["stem"]}
    for row in (row for path in job.input.chunks for row in read_table(path).records()):
        if row["trial"] in trials:
            trials[row["trial"]]["chunk_magnitude"] = row["chunk_magnitude"]
    write_events(
        job.output.events,
        job.given["events"],
        {int(row["events_line"]): row for row in trials.values()},
        job.given["columns"],
        job.settings.glm.condition_column,
    )
