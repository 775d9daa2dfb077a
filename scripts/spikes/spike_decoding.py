"""Decode every session's spikes."""

from repflow.analyses.spikes import decode_spikes
from repflow.inputs.spike_sessions import read_sessions
from repflow.io.frames import write_frame
from repflow.workflow.job import running

with running() as job:
    settings, files = job.settings.spikes, job.given
    sessions = read_sessions(files["spikes"], files["trials"], settings, files.get("emg"))
    for name, table in decode_spikes(sessions, settings, job.threads, job.progress).items():
        write_frame(getattr(job.output, name), table)
