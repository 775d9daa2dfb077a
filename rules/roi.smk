# Noise-normalised patterns in each ROI, their distances, and the analyses of those.


include: "common/roi.smk"


if study.kind == "patterns":

    rule ready_patterns:
        output:
            patterns=ROI_PATTERNS,
        log:
            "logs/ready_patterns/sub-{subject}_task-{task}.log",
        conda:
            "../envs/models.yaml"
        resources:
            mem_mb=study.memory(),
            runtime=study.minutes(),
        params:
            recipe=study.recipe(
                "ready_patterns", given=lambda w: study.found["patterns"]["files"][w.subject]
            ),
        script:
            "../scripts/roi/ready_patterns.py"

else:

    rule roi_patterns:
        input:
            **ESTIMATES,
            activity="sub-{subject}/glm/sub-{subject}_task-{task}_psc.nii.gz",
            activity_labels="sub-{subject}/glm/sub-{subject}_task-{task}_psc.tsv",
            regions="sub-{subject}/roi/sub-{subject}_task-{task}_regions.npz",
        output:
            patterns=ROI_PATTERNS,
        log:
            "logs/roi_patterns/sub-{subject}_task-{task}.log",
        conda:
            "../envs/models.yaml"
        resources:
            mem_mb=study.memory(
                lambda size: estimates_bytes(size)
                + 3 * roi_pattern_bytes(size)
                + 32 * min(size.volumes, roi_voxels(size)) ** 2
            ),
            runtime=study.minutes(lambda size: 5e-11 * roi_voxels(size) * size.volumes**2),
        params:
            recipe=study.recipe("roi_patterns", settings=["patterns"]),
        script:
            "../scripts/roi/roi_patterns.py"


rule rdm:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
    output:
        table="group/task-{task}_rdm.tsv",
        rdms="group/task-{task}_rdm.h5",
    log:
        "logs/rdm/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(roi_group_bytes),
        runtime=study.minutes(lambda size: size.subjects),
    params:
        recipe=study.recipe("rdm", given=roi_subjects),
    script:
        "../scripts/roi/rdm.py"


rule distances:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
        table=rules.rdm.output.table,
        rdms=rules.rdm.output.rdms,
    output:
        table="group/task-{task}_distances.tsv",
        tests="group/task-{task}_distance_tests.tsv",
        mds="group/task-{task}_mds.tsv",
        section="figures/task-{task}_distances.json",
    log:
        "logs/distances/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(roi_group_bytes),
        runtime=study.minutes(lambda size: 3 * size.subjects),
    params:
        recipe=study.recipe(
            "distances",
            settings=["distances", "patterns"],
            given=lambda w: roi_subjects(w) | {"ready": study.kind == "patterns"},
        ),
    script:
        "../scripts/roi/distances.py"


rule rsa_models:
    input:
        rdms=rules.rdm.output.rdms,
    output:
        table="group/task-{task}_rsa.tsv",
        tests="group/task-{task}_rsa_tests.tsv",
        section="figures/task-{task}_rsa.json",
    log:
        "logs/rsa_models/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2000 * size.subjects * size.conditions**2),
        runtime=study.minutes(lambda size: size.subjects),
    params:
        recipe=study.recipe(
            "rsa_models",
            settings=["rsa.methods"],
            given=lambda w: study.found["patterns"]["rsa"][w.task],
        ),
    script:
        "../scripts/roi/rsa_models.py"


rule compare_tasks:
    input:
        reference=roi_compared("reference"),
        other=roi_compared("other"),
    output:
        table="group/task_comparison.tsv",
        tests="group/task_comparison_tests.tsv",
        section="figures/task_comparison.json",
    log:
        "logs/compare_tasks/compare_tasks.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2000 * roi_voxels(size) * size.runs),
        runtime=study.minutes(lambda size: 2 * size.subjects),
    params:
        recipe=study.recipe(
            "compare_tasks",
            settings=["compare_tasks", "distances.sets"],
            given=lambda w: {
                "subjects": roi_compared_subjects(),
                "conditions": study.conditions(settings.compare_tasks.reference),
            },
        ),
    script:
        "../scripts/roi/compare_tasks.py"


if study.kind in ("bids", "patterns"):
    study.want(
        "roi",
        subject=[ROI_PATTERNS],
        group=[rules.rdm.output.table],
        sections=[rules.distances.output.section],
    )
    for _task in study.found["patterns"].get("rsa", ()):
        study.want("further", sections=[rules.rsa_models.output.section.format(task=_task)])
    if settings.compare_tasks:
        study.want("further", sections=[rules.compare_tasks.output.section])
