"""The simulations of Kalm and Norris (2017)."""

from repflow.analyses.positional_simulations import simulate_confounds
from repflow.io.frames import write_frame
from repflow.workflow.job import running

with running() as job:
    settings = job.settings.positional
    assert settings and settings.simulations
    for name, table in vars(
        simulate_confounds(settings.simulations, settings.seed, job.progress)
    ).items():
        write_frame(getattr(job.output, name), table)
