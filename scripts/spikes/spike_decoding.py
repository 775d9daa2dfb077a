"""Decode every session's spikes, and write the tables and the report's section."""

from repflow.inputs.spike_sessions import read_sessions
from repflow.io.spike_results import spike_tables, write_spike_tables
from repflow.report.spikes import spike_section
from repflow.spikes.comparisons import compare_all
from repflow.spikes.session import Options, analyse_session
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.spikes
    options = Options(
        settings.model,
        settings.pseudocount,
        settings.permutations,
        settings.alpha,
        settings.realtime.window,
        settings.seed,
    )
    sessions, analyses = read_sessions(job.given["spikes"], job.given["trials"], settings), []
    for session in sessions:
        analyses.append(analyse_session(session, options, job.threads))
        job.progress(len(analyses), len(sessions))
    tests = compare_all(analyses, settings.seed)
    tables = spike_tables(analyses, tests, settings.subsets)
    write_spike_tables(vars(job.output), tables)
    spike_section(job.output.section, analyses, tests, tables, settings).save()
