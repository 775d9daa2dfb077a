"""Tests of groups and covariates on a task's distances and model fits, with findings."""

import pandas as pd

from repflow.analyses.between import _log_noise, analyse_between
from repflow.analyses.circumstances import circumstances_of
from repflow.io.frames import read_frame, write_frame
from repflow.io.patterns import read_patterns
from repflow.workflow.job import running

with running() as job:
    settings, subjects = job.settings.between, job.given["subjects"]
    assert settings
    files = {n: path for n, path in vars(job.input).items() if n not in ("patterns", "regions")}
    tables = {name: read_frame(path) for name, path in files.items()}
    tables = {name: own[own.subject.isin(subjects)] for name, own in tables.items()}
    if "pcm" in tables:  # the others are fitted to the group, which ties its subjects together
        tables["pcm"] = tables["pcm"][tables["pcm"].model.isin(job.given["pcm_models"])]
    tables["noise"] = pd.DataFrame(
        {"subject": subject, "roi": roi, "log_noise": _log_noise(patterns)}
        for subject, path in zip(subjects, job.input.patterns, strict=True)
        for roi, patterns in read_patterns(path, "betas").items()
    )
    results = analyse_between(
        settings,
        pd.DataFrame(dict(zip(settings.columns, job.given["values"], strict=True)), subjects),
        tables,
        job.wildcards.task,
        circumstances_of(job.given, map(read_frame, job.input.regions)),
    )
    for name, table in vars(results).items():
        write_frame(getattr(job.output, name), table)
