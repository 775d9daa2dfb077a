"""The spikes and trials of `repflow spikes`, and every problem with them."""

from typing import Any

from repflow.inputs.survey import StudySurvey


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """The files, and the sizes that the job's resources follow."""
    if survey.request.kind != "spikes":
        return {}
    from repflow.inputs.spike_sessions import read_sessions

    files, settings = dict(survey.request.inputs), survey.settings.spikes
    if settings.emg:
        files["emg"] = survey.path(settings.emg.file)
    sessions = read_sessions(files["spikes"], files["trials"], settings, files.get("emg"))
    trials = [own.spikes for s in sessions for own in (s.trials, s.single) if own]
    return {
        "files": files,
        "spikes": sum(len(own.time) for own in trials),
        "unit_trials": sum(own.n_trials * own.n_units for own in trials),
        "bins": len(sessions[0].timing.edges) - 1,
    }
