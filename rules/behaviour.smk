# Presses, movement times and errors, and events files that bring them to the GLM.


include: "common/behaviour.smk"


rule presses:
    output:
        trials=f"{BEHAVIOUR}_trials.tsv",
        presses=f"{BEHAVIOUR}_presses.tsv",
        intervals=f"{BEHAVIOUR}_intervals.tsv",
    log:
        "logs/presses/sub-{subject}.log",
    conda:
        "../envs/models.yaml"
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
        "../scripts/behaviour/presses.py"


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
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("run_events", settings=["glm.condition_column"], given=behaviour_events),
    script:
        "../scripts/behaviour/run_events.py"


rule group_behaviour:
    input:
        trials=study.each_subject(rules.presses.output.trials) if settings.behaviour else [],
    output:
        **BEHAVIOUR_TABLES,
    log:
        "logs/group_behaviour/behaviour.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(lambda size: size.subjects * size.runs),
    params:
        recipe=study.recipe(
            "group_behaviour",
            settings=[
                "behaviour",
                "probes",
                "force_trace",
                "glm.condition_column",
                "distances.sets",
            ],
            given=behaviour_given,
        ),
    script:
        "../scripts/behaviour/group_behaviour.py"


rule behaviour_section:
    input:
        **BEHAVIOUR_TABLES,
    output:
        section="figures/behaviour.json",
    log:
        "logs/behaviour_section/behaviour.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("behaviour_section", settings=["behaviour"]),
    script:
        "../scripts/behaviour/behaviour_section.py"


if study.kind == "bids" and (settings.behaviour or settings.probes or settings.force_trace):
    study.want(
        "glm",
        subject=[rules.presses.output.trials] if settings.behaviour else [],
        sections=[rules.behaviour_section.output.section],
        findings=[BEHAVIOUR_TABLES["findings"]],
    )
