# Chunks in key-press intervals, from a dataset's presses or from a table.


include: "common/chunks.smk"


rule subject_chunks:
    input:
        intervals=rules.presses.output.intervals,
    output:
        chunks=f"{BEHAVIOUR}_chunks.tsv",
        trials=f"{BEHAVIOUR}_chunk_trials.tsv",
        networks=f"{BEHAVIOUR}_chunk_networks.tsv",
    log:
        "logs/subject_chunks/sub-{subject}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(lambda size: chunk_seconds(500 * size.runs)),
    params:
        recipe=study.recipe("subject_chunks", settings=["chunks", "-chunks.bins"]),
    script:
        "../scripts/chunks/subject_chunks.py"


if study.kind == "chunks":

    rule table_chunks:
        output:
            **CHUNK_TABLES,
        log:
            "logs/table_chunks/chunks.log",
        conda:
            "../envs/models.yaml"
        threads: study.threads(chunk_table_seconds)
        resources:
            mem_mb=study.memory(lambda size: 1500 * study.found["behaviour"]["intervals"]),
            runtime=study.minutes(chunk_table_seconds),
        params:
            recipe=study.recipe(
                "table_chunks",
                settings=["chunks", "-chunks.bins"],
                given=lambda w: {"table": study.found["behaviour"]["table"]},
            ),
        script:
            "../scripts/chunks/table_chunks.py"

else:

    rule gather_chunks:
        input:
            chunks=study.each_subject(rules.subject_chunks.output.chunks),
            trials=study.each_subject(rules.subject_chunks.output.trials),
            networks=study.each_subject(rules.subject_chunks.output.networks),
        output:
            **CHUNK_TABLES,
        log:
            "logs/gather_chunks/chunks.log",
        conda:
            "../envs/models.yaml"
        resources:
            mem_mb=study.memory(lambda size: 1e6 * size.subjects),
            runtime=study.minutes(),
        params:
            recipe=study.recipe(
                "gather_chunks",
            ),
        script:
            "../scripts/chunks/gather_chunks.py"


rule chunk_tests:
    input:
        trials=CHUNK_TABLES["trials"],
        networks=CHUNK_TABLES["networks"],
    output:
        **CHUNK_RESULTS,
    log:
        "logs/chunk_tests/chunks.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("chunk_tests", settings=["chunks"]),
    script:
        "../scripts/chunks/chunk_tests.py"


rule chunk_section:
    input:
        **CHUNK_TABLES,
        **CHUNK_RESULTS,
    output:
        section="figures/chunks.json",
    log:
        "logs/chunk_section/chunks.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("chunk_section", settings=["chunks"]),
    script:
        "../scripts/chunks/chunk_section.py"


if study.kind == "chunks" or (study.kind == "bids" and settings.chunks):
    study.want(
        "further",
        subject=[rules.subject_chunks.output.networks] if study.kind == "bids" else [],
        group=CHUNK_TABLES.values(),
        sections=[rules.chunk_section.output.section],
        findings=[CHUNK_RESULTS["findings"]],
    )
