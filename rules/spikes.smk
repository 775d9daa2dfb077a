# Decoding targets and sequences from spikes.


include: "common/spikes.smk"


rule spike_decoding:
    output:
        **SPIKE_TABLES,
    log:
        "logs/spike_decoding/spikes.log",
    conda:
        "../envs/models.yaml"
    threads: study.threads(spike_seconds)
    resources:
        mem_mb=study.memory(spike_bytes),
        runtime=study.minutes(spike_seconds),
    params:
        recipe=study.recipe(
            "spike_decoding", settings=["spikes"], given=lambda w: study.found["spikes"]["files"]
        ),
    script:
        "../scripts/spikes/spike_decoding.py"


rule spike_section:
    input:
        **{
            name: path
            for name, path in SPIKE_TABLES.items()
            if name not in ("posteriors", "replay")
        },
    output:
        section="figures/spikes.json",
    log:
        "logs/spike_section/spikes.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("spike_section", settings=["spikes"]),
    script:
        "../scripts/spikes/spike_section.py"


if study.kind == "spikes":
    study.want(
        "further",
        group=SPIKE_TABLES.values(),
        sections=[rules.spike_section.output.section],
        findings=[SPIKE_TABLES["findings"]],
    )
