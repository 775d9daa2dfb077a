# What the rules of behaviour need.

BEHAVIOUR = "sub-{subject}/beh/sub-{subject}"


def behaviour_of(subject):
    return study.manifest(subject)["behaviour"]


def behaviour_example():
    """The subject whose forces are shown."""
    return next(subject for subject in study.subjects() if behaviour_of(subject)["runs"])


def behaviour_magnitudes(wildcards):
    used = "chunk_magnitude" in behaviour_of(wildcards.subject)["event_columns"]
    return [f"{BEHAVIOUR}_chunk_trials.tsv"] if used else []


def behaviour_events(wildcards):
    run = study.run(wildcards.subject, wildcards.run)
    columns = behaviour_of(wildcards.subject)["event_columns"]
    return {"events": run["events"], "stem": run["stem"], "columns": columns}
