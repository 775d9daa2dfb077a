"""All subjects' positional measures, their tests, and each ROI's verdict."""

from repflow.analyses.circumstances import circumstances_of
from repflow.analyses.positional import analyse_positional
from repflow.io.frames import read_frame, write_frame
from repflow.io.positional import TABLES
from repflow.workflow.job import running

with running() as job:
    circumstances = circumstances_of(job.given, map(read_frame, job.input.regions))
    settings = job.settings.positional
    assert settings
    joined = {name: read_frame(getattr(job.input, name)) for name in TABLES}
    tested = analyse_positional(
        settings, joined["measures"], joined["subsets"], job.wildcards.task, circumstances
    )
    for name, table in (joined | vars(tested)).items():
        write_frame(getattr(job.output, name), table)
