# Whether the distances between sequences depend on their first finger.


rule first_finger:
    input:
        rdms=rules.rdm.output.rdms,
    output:
        table="group/task-{task}_first_finger.tsv",
        tests="group/task-{task}_first_finger_tests.tsv",
        section="figures/task-{task}_first_finger.json",
    log:
        "logs/first_finger/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2000 * size.subjects * size.conditions**2),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "first_finger", given=lambda w: {"presses": study.found["pcm"]["contrasts"][w.task]}
        ),
    script:
        "../scripts/sequences/first_finger.py"


study.want(
    "pcm",
    sections=expand(rules.first_finger.output.section, task=list(study.found["pcm"]["contrasts"])),
)
