# Whether the distances between sequences depend on their first finger.


rule first_finger:
    input:
        rdms=rules.rdm.output.rdms,
        patterns=study.each_subject(ROI_PATTERNS),
        regions=region_tables,
    output:
        table="group/task-{task}_first_finger.tsv",
        tests="group/task-{task}_first_finger_tests.tsv",
        ratio="group/task-{task}_first_finger_ratio.tsv",
        findings="group/{task}_first_finger_findings.tsv",
    log:
        "logs/first_finger/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(
            lambda size: 2000 * size.subjects * size.conditions**2 + 4 * roi_pattern_bytes(size)
        ),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "first_finger",
            given=lambda w: roi_circumstances(w)
            | {"presses": study.found["pcm"]["contrasts"][w.task]},
        ),
    script:
        "../scripts/sequences/first_finger.py"


rule first_finger_section:
    input:
        **rules.first_finger.output,
    output:
        section="figures/task-{task}_first_finger.json",
    log:
        "logs/first_finger_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 0),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("first_finger_section"),
    script:
        "../scripts/sequences/first_finger_section.py"


FIRST_FINGER_TASKS = list(study.found["pcm"]["contrasts"])
study.want(
    "pcm",
    group=expand(rules.first_finger.output, task=FIRST_FINGER_TASKS),
    sections=expand(rules.first_finger_section.output.section, task=FIRST_FINGER_TASKS),
    findings=expand(rules.first_finger.output.findings, task=FIRST_FINGER_TASKS),
)
