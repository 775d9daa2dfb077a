# What the rules of behaviour need.

BEHAVIOUR = "sub-{subject}/beh/sub-{subject}"


def behaviour_of(subject):
    return study.manifest(subject)["behaviour"]


BEHAVIOUR_FORCES = bool(settings.behaviour and settings.behaviour.source == "forces")
BEHAVIOUR_TABLES = {
    name: f"group/{stem}.tsv"
    for name, stem, wanted in (
        ("findings", "behaviour_findings", True),
        ("table", "behaviour", settings.behaviour),
        ("subjects", "behaviour_subjects", settings.behaviour),
        ("tests", "behaviour_tests", settings.behaviour),
        ("example", "behaviour_example", BEHAVIOUR_FORCES),
        ("probes", "probes", settings.probes),
        ("force_trace", "force_trace", settings.force_trace),
        ("force_peaks", "force_peaks", settings.force_trace),
    )
    if wanted
}


def behaviour_runs(kind):
    """Every subject's runs with presses (`runs`), `probes` or a `force_trace`."""
    return [
        run | {"subject": subject}
        for subject in study.subjects()
        for run in behaviour_of(subject).get(kind, ())
    ]


def behaviour_given(_wildcards):
    example = behaviour_runs("runs")[0] if BEHAVIOUR_FORCES else None
    return {"example": example} | {kind: behaviour_runs(kind) for kind in ("probes", "force_trace")}


def behaviour_magnitudes(wildcards):
    used = "chunk_magnitude" in behaviour_of(wildcards.subject)["event_columns"]
    return [f"{BEHAVIOUR}_chunk_trials.tsv"] if used else []


def behaviour_events(wildcards):
    run = study.run(wildcards.subject, wildcards.run)
    columns = behaviour_of(wildcards.subject)["event_columns"]
    return {"events": run["events"], "stem": run["stem"], "columns": columns}
