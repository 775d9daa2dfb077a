# Pattern component models of each ROI, compared over the group.


include: "common/pcm.smk"


rule pcm:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
        regions=region_tables,
    output:
        **PCM_TABLES,
    log:
        "logs/pcm/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(pcm_bytes),
        runtime=study.minutes(pcm_seconds),
    params:
        recipe=study.recipe(
            "pcm",
            settings=["pcm", "-pcm.tasks", "-pcm.reference_task"],
            given=lambda w: roi_circumstances(w) | {"design": pcm_design(w)},
        ),
    script:
        "../scripts/pcm/pcm.py"


rule pcm_section:
    input:
        **PCM_TABLES,
        reference=pcm_reference_table,
    output:
        section="figures/task-{task}_pcm.json",
    log:
        "logs/pcm_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 1e5 * size.conditions**2),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "pcm_section",
            settings=["pcm", "-pcm.tasks"],
            given=lambda w: {"conditions": pcm_design(w)["conditions"]},
        ),
    script:
        "../scripts/pcm/pcm_section.py"


study.want(
    "pcm",
    group=expand(PCM_TABLES.values(), task=list(study.found["pcm"]["designs"])),
    sections=expand(rules.pcm_section.output.section, task=list(study.found["pcm"]["designs"])),
    findings=expand(PCM_TABLES["findings"], task=list(study.found["pcm"]["designs"])),
)
