# Chunks in key-press intervals, from a dataset's presses or from a table.

CHUNK_TABLES = {
    "chunks": "group/chunks.tsv",
    "trials": "group/chunk_trials.tsv",
    "networks": "group/chunk_networks.tsv",
}


def chunk_seconds(intervals):
    """CPU time for networks with this many nodes in all."""
    runs = settings.chunks.optimisations + settings.chunks.shuffles if settings.chunks else 200
    return 2e-6 * intervals * runs


def chunk_table_seconds(_size):
    return chunk_seconds(study.found["behaviour"]["intervals"])


rule subject_chunks:
    input:
        intervals=rules.presses.output.intervals,
    output:
        chunks=BEHAVIOUR + "_chunks.tsv",
        trials=BEHAVIOUR + "_chunk_trials.tsv",
        networks=BEHAVIOUR + "_chunk_networks.tsv",
    log:
        "logs/subject_chunks/sub-{subject}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(lambda size: chunk_seconds(500 * size.runs)),
    params:
        recipe=study.recipe("subject_chunks", settings=["chunks"]),
    script:
        "../scripts/subject_chunks.py"


if study.kind == "chunks":

    rule table_chunks:
        output:
            **CHUNK_TABLES,
        log:
            "logs/table_chunks/chunks.log",
        conda:
            "../envs/repflow.yaml"
        threads: study.threads(chunk_table_seconds)
        resources:
            mem_mb=study.memory(lambda size: 1500 * study.found["behaviour"]["intervals"]),
            runtime=study.minutes(chunk_table_seconds),
        params:
            recipe=study.recipe(
                "table_chunks",
                settings=["chunks"],
                given=lambda w: {"table": study.found["behaviour"]["table"]},
            ),
        script:
            "../scripts/table_chunks.py"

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
            "../envs/repflow.yaml"
        resources:
            mem_mb=study.memory(lambda size: 1e6 * size.subjects),
            runtime=study.minutes(),
        params:
            recipe=study.recipe(
                "gather_chunks",
            ),
        script:
            "../scripts/gather_chunks.py"


rule chunk_section:
    input:
        **CHUNK_TABLES,
    output:
        subjects="group/chunk_subjects.tsv",
        tests="group/chunk_tests.tsv",
        section="figures/chunks.json",
    log:
        "logs/chunk_section/chunks.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e6 * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("chunk_section", settings=["chunks"]),
    script:
        "../scripts/chunk_section.py"


if study.kind == "chunks":
    study.want("further", sections=[rules.chunk_section.output.section])
elif study.kind == "bids" and settings.chunks:
    study.want(
        "further",
        subject=[rules.subject_chunks.output.networks],
        sections=[rules.chunk_section.output.section],
    )
