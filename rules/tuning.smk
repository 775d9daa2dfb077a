# Conditions that combine elements: effects of their number, selectivity and encoding models.


include: "common/tuning.smk"


TUNING_TESSELS = "sub-{subject}/roi/sub-{subject}_task-{task}_desc-tessels_patterns.npz"


rule size_effects:
    input:
        table=rules.distances.output.table,
        regions=region_tables,
    output:
        tests="group/task-{task}_size_tests.tsv",
        findings="group/{task}_size_findings.tsv",
    log:
        "logs/size_effects/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("size_effects", given=tuning_caveats),
    script:
        "../scripts/tuning/size_effects.py"


rule selectivity:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
        regions=region_tables,
    output:
        table="group/task-{task}_selectivity.tsv",
        curves="group/task-{task}_tuning_curves.tsv",
        tests="group/task-{task}_selectivity_tests.tsv",
        findings="group/{task}_selectivity_findings.tsv",
    log:
        "logs/selectivity/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 4 * roi_pattern_bytes(size)),
        runtime=study.minutes(lambda size: size.subjects * (2 + 2e-4 * roi_voxels(size))),
    params:
        recipe=study.recipe(
            "selectivity",
            settings=["selectivity"],
            given=lambda w: tuning_given("selectivity")(w) | tuning_caveats(w),
        ),
    script:
        "../scripts/tuning/selectivity.py"


rule encoding:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
        regions=region_tables,
    output:
        table="group/task-{task}_encoding.tsv",
        gains="group/task-{task}_encoding_gains.tsv",
        tests="group/task-{task}_encoding_tests.tsv",
        findings="group/{task}_encoding_findings.tsv",
    log:
        "logs/encoding/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(
            lambda size: 4 * roi_pattern_bytes(size) + 1000 * size.runs * size.conditions**2
        ),
        runtime=study.minutes(lambda size: 4 * size.subjects),
    params:
        recipe=study.recipe(
            "encoding",
            settings=["encoding"],
            given=lambda w: tuning_given("encoding")(w) | tuning_caveats(w),
        ),
    script:
        "../scripts/tuning/encoding.py"


rule tessel_patterns:
    input:
        **ESTIMATES,
        regions=rules.tessels.output.regions,
    output:
        patterns=TUNING_TESSELS,
    log:
        "logs/tessel_patterns/sub-{subject}_task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: estimates_bytes(size) + tuning_tessel_bytes(size)),
        runtime=study.minutes(lambda size: 1e-7 * tuning_tessel_voxels(size) * size.volumes),
    params:
        recipe=study.recipe("tessel_patterns", settings=["patterns"]),
    script:
        "../scripts/tuning/tessel_patterns.py"


rule encoding_tessels:
    input:
        patterns=study.each_subject(TUNING_TESSELS),
    output:
        table="group/task-{task}_encoding_tessels.tsv",
    log:
        "logs/encoding_tessels/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: tuning_tessel_bytes(size) + 2e6 * size.subjects),
        runtime=study.minutes(lambda size: 1e-4 * size.subjects * tuning_tessel_voxels(size)),
    params:
        recipe=study.recipe(
            "encoding_tessels",
            settings=["encoding", "-encoding.reference_roi"],
            given=tuning_given("encoding"),
        ),
    script:
        "../scripts/tuning/encoding_tessels.py"


#: For each section that is wanted, the tables that it shows. The findings come last.
TUNING_TABLES = {
    name: list(tables)
    for name, wanted, tables in (
        (
            "size_effects",
            settings.distances.sets == "by_length",
            [rules.distances.output.table, *rules.size_effects.output],
        ),
        ("selectivity", settings.selectivity, rules.selectivity.output),
        ("encoding", settings.encoding, rules.encoding.output),
    )
    if wanted
}

if TUNING_TABLES and study.kind in ("bids", "patterns"):

    rule tuning_section:
        input:
            **TUNING_TABLES,
        output:
            **{name: f"figures/task-{{task}}_{name}.json" for name in TUNING_TABLES},
        log:
            "logs/tuning_section/task-{task}.log",
        conda:
            "../envs/figures.yaml"
        resources:
            mem_mb=study.memory(),
            runtime=study.minutes(),
        params:
            recipe=study.recipe(
                "tuning_section", settings=["selectivity", "encoding"], given=tuning_drawn
            ),
        script:
            "../scripts/tuning/tuning_section.py"

    study.want(
        "further",
        group=[path for tables in TUNING_TABLES.values() for path in tables],
        sections=rules.tuning_section.output,
        findings=[tables[-1] for tables in TUNING_TABLES.values()],
    )
    if settings.encoding and settings.tessels and study.kind == "bids":
        study.want("further", group=[rules.encoding_tessels.output.table])
