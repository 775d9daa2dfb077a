# Decoding targets and sequences from spikes.


include: "common/spikes.smk"


rule spike_decoding:
    output:
        decoding="group/spike_decoding.tsv",
        posteriors="group/spike_posteriors.tsv",
        accuracy="group/spike_accuracy.tsv",
        time_course="group/spike_time_course.tsv",
        cells="group/spike_cells.tsv",
        units="group/spike_units.tsv",
        replay="group/spike_replay.tsv",
        realtime="group/spike_realtime.tsv",
        tests="group/spike_tests.tsv",
        section="figures/spikes.json",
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


if study.kind == "spikes":
    study.want(
        "further", group=rules.spike_decoding.output, sections=[rules.spike_decoding.output.section]
    )
