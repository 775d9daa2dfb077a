"""The group's accuracy and speed, its probes and its forces."""

from repflow.analyses.behaviour import example_forces, force_traces, group_behaviour, probe_rates
from repflow.analyses.findings import decide
from repflow.inputs.trials import read_forces, read_probes, read_recording, read_trials, thresholds
from repflow.io.frames import read_frame, write_frame
from repflow.workflow.job import running

with running() as job:
    settings, column = job.settings, job.settings.glm.condition_column
    tables = {"findings": decide([])}
    if presses := settings.behaviour:
        tables = group_behaviour(read_frame(job.input.trials), settings.distances.sets)
    if presses and (run := job.given["example"]):
        times, forces, _ = read_forces(run, presses.forces)
        levels = dict(zip(run["keys"], thresholds(run, presses.forces), strict=True))
        trials = (trial.presses for trial in read_trials(run, presses, column))
        tables["example"] = example_forces(run["stem"], times, forces, levels, trials)
    if probes := settings.probes:
        tables["probes"] = probe_rates(
            (run["subject"], run["task"], read_probes(run["events"], probes))
            for run in job.given["probes"]
        )
    if trace := settings.force_trace:
        recordings = (
            (run["subject"], run["task"], read_recording(run, trace.cutoff_hz, column))
            for run in job.given["force_trace"]
        )
        tables |= force_traces(recordings, trace)
    for name, table in tables.items():
        write_frame(getattr(job.output, name), table)
