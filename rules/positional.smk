# Whether each ROI's positional signal is a code or a confound, and the simulations behind that.


include: "common/positional.smk"


rule positional:
    input:
        made=outputs_in(positional_given),
        patterns=ROI_PATTERNS,
        mask=rules.glm.output.mask,
        effects=rules.glm.output.effects,
        residuals=rules.glm.output.residuals,
        noise=rules.glm.output.noise,
    output:
        measures="sub-{subject}/positional/sub-{subject}_task-{task}_positional.tsv",
        similarity="sub-{subject}/positional/sub-{subject}_task-{task}_similarity.tsv",
    log:
        "logs/positional/sub-{subject}_task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(
            lambda size: 8 * roi_pattern_bytes(size)
            + 12_000 * roi_voxels(size)
            + 4 * size.voxels * size.conditions
        ),
        runtime=study.minutes(positional_seconds),
    params:
        recipe=study.recipe(
            "positional",
            settings=[
                "glm",
                "-glm.contrasts",
                "-glm.mask",
                "positional.latency_sd",
                "positional.timing_repeats",
                "positional.seed",
            ],
            given=positional_given,
        ),
    script:
        "../scripts/positional/positional.py"


rule positional_audit:
    input:
        measures=study.each_subject(rules.positional.output.measures),
        similarity=study.each_subject(rules.positional.output.similarity),
    output:
        measures="group/task-{task}_positional.tsv",
        similarity="group/task-{task}_positional_similarity.tsv",
        tests="group/task-{task}_positional_tests.tsv",
        verdicts="group/task-{task}_positional_verdicts.tsv",
        section="figures/task-{task}_positional.json",
    log:
        "logs/positional_audit/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "positional_audit", settings=["positional", "-positional.simulations", "glm.ignore"]
        ),
    script:
        "../scripts/positional/positional_audit.py"


rule positional_simulations:
    output:
        table="group/positional_simulations.tsv",
        similarity="group/positional_simulations_similarity.tsv",
        section="figures/positional_simulations.json",
    log:
        "logs/positional_simulations/positional_simulations.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(lambda size: 0.1 * settings.positional.simulations.repeats),
    params:
        recipe=study.recipe(
            "positional_simulations", settings=["positional.simulations", "positional.seed"]
        ),
    script:
        "../scripts/positional/positional_simulations.py"


if settings.positional:
    for _task in study.found["positional"].get("tasks", ()):
        study.want(
            "further",
            subject=lambda task=_task: expand(
                rules.positional.output.measures, subject=study.subjects(task), task=task
            ),
            sections=expand(rules.positional_audit.output.section, task=_task),
        )
    if settings.positional.simulations:
        study.want("further", sections=[rules.positional_simulations.output.section])
