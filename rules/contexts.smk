# One code in several contexts, and differences between subjects.


include: "common/contexts.smk"


if ACROSS and settings.across.by == "task":

    rule across_patterns:
        input:
            **{name: across_tasks(pattern) for name, pattern in ESTIMATES.items()},
            regions=across_tasks("sub-{subject}/roi/sub-{subject}_task-{task}_regions.npz"),
        output:
            patterns=across_tasks(ACROSS_POOLED),
        log:
            "logs/across_patterns/sub-{subject}.log",
        conda:
            "../envs/models.yaml"
        resources:
            mem_mb=study.memory(
                lambda size: 8 * size.voxels * size.runs * across_conditions()
                + 16 * roi_voxels(size) * size.volumes
                + 32 * min(size.volumes, roi_voxels(size)) ** 2
            ),
            runtime=study.minutes(lambda size: 5e-11 * roi_voxels(size) * size.volumes**2),
        params:
            recipe=study.recipe("across_patterns", settings=["patterns"]),
        script:
            "../scripts/contexts/across_patterns.py"


rule across:
    input:
        patterns=lambda w: across_files(
            ACROSS_POOLED if settings.across.by == "task" else ROI_PATTERNS
        ),
        regions=across_files(REGION_TABLE),
    output:
        table="group/across.tsv",
        findings="group/across_findings.tsv",
    log:
        "logs/across/across.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 40 * roi_voxels(size) * size.runs * across_conditions()),
        runtime=study.minutes(lambda size: 3 * size.subjects),
    params:
        recipe=study.recipe(
            "across",
            settings=["across.by"],
            given=lambda w: ACROSS | {"same_order": roi_same_order(*ACROSS_TASKS)},
        ),
    script:
        "../scripts/contexts/across.py"


rule between:
    input:
        unpack(between_tables),
        patterns=between_files(ROI_PATTERNS),
        regions=region_tables,
    output:
        table="group/task-{task}_between.tsv",
        tests="group/task-{task}_between_tests.tsv",
        findings="group/{task}_between_findings.tsv",
    log:
        "logs/between/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(roi_group_bytes),
        runtime=study.minutes(lambda size: 3 * size.subjects),
    params:
        recipe=study.recipe(
            "between",
            settings=["between"],
            given=lambda w: BETWEEN[w.task]
            | {"same_order": roi_same_order(w.task), "pcm_models": settings.pcm.fixed_models},
        ),
    script:
        "../scripts/contexts/between.py"


rule contexts_section:
    input:
        across=list(rules.across.output) if ACROSS else [],
        between=[path.format(task=task) for task in BETWEEN for path in rules.between.output],
    output:
        across=["figures/across.json"] if ACROSS else [],
        between=expand("figures/task-{task}_between.json", task=list(BETWEEN)),
    log:
        "logs/contexts_section/contexts_section.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(lambda size: 20 * len(study.tasks)),
    params:
        recipe=study.recipe(
            "contexts_section",
            settings=["across", "between"],
            given=lambda w: {"people": list(BETWEEN.values())},
        ),
    script:
        "../scripts/contexts/contexts_section.py"


study.want(
    "further",
    sections=list(rules.contexts_section.output),
    findings=[
        *([rules.across.output.findings] if ACROSS else []),
        *expand(rules.between.output.findings, task=list(BETWEEN)),
    ],
)
