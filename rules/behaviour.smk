# Presses, movement times and errors, and events files that bring them to the GLM.

BEHAVIOUR = "sub-{subject}/beh/sub-{subject}"


def behaviour_of(subject):
    return study.manifest(subject)["behaviour"]


def behaviour_example():
    """The subject whose forces are shown."""
    return next(subject for subject in study.subjects() if behaviour_of(subject)["runs"])


def behaviour_magnitudes(wildcards):
    used = "chunk_magnitude" in behaviour_of(wildcards.subject)["event_columns"]
    return [BEHAVIOUR + "_chunk_trials.tsv"] if used else []


def behaviour_events(wildcards):
    run = study.run(wildcards.subject, wildcards.run)
    columns = behaviour_of(wildcards.subject)["event_columns"]
    return {"events": run["events"], "stem": run["stem"], "columns": columns}


rule presses:
    output:
        trials=BEHAVIOUR + "_trials.tsv",
        presses=BEHAVIOUR + "_presses.tsv",
        intervals=BEHAVIOUR + "_intervals.tsv",
    log:
        "logs/presses/sub-{subject}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "presses",
            settings=["behaviour", "-behaviour.exclude", "glm.condition_column"],
            given=lambda w: {"runs": behaviour_of(w.subject)["runs"]},
        ),
    script:
        "../scripts/presses.py"


rule run_events:
    input:
        trials=rules.presses.output.trials,
        chunks=behaviour_magnitudes,
    output:
        events="sub-{subject}/{run}_events.tsv",
    log:
        "logs/run_events/sub-{subject}/{run}.log",
    localrule: True
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("run_events", settings=["glm.condition_column"], given=behaviour_events),
    script:
        "../scripts/run_events.py"


rule behaviour_section:
    input:
        trials=study.each_subject(rules.presses.output.trials),
        presses=lambda w: rules.presses.output.presses.format(subject=behaviour_example()),
    output:
        table="group/behaviour.tsv",
        tests="group/behaviour_tests.tsv",
        section="figures/behaviour.json",
    log:
        "logs/behaviour_section/behaviour.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "behaviour_section",
            settings=["behaviour", "glm.condition_column", "distances.sets"],
            given=lambda w: {"example": behaviour_of(behaviour_example())["runs"][0]},
        ),
    script:
        "../scripts/behaviour_section.py"


if study.kind == "bids" and settings.behaviour:
    study.want(
        "glm",
        subject=[rules.presses.output.trials],
        sections=[rules.behaviour_section.output.section],
    )
