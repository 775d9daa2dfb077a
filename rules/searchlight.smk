# Maps of the mean crossnobis distance: on each hemisphere, or in the volume without surfaces.


include: "common/searchlight.smk"


rule searchlight_surface:
    input:
        **ESTIMATES,
        coverage=surface_coverage,
        white="sub-{subject}/anat/sub-{subject}_hemi-{hemi}_white.surf.gii",
        pial="sub-{subject}/anat/sub-{subject}_hemi-{hemi}_pial.surf.gii",
    output:
        maps=f"{SEARCHLIGHT}_hemi-{{hemi}}_crossnobis.func.gii",
    log:
        "logs/searchlight_surface/sub-{subject}_task-{task}_hemi-{hemi}.log",
    conda:
        "../envs/models.yaml"
    threads: study.threads(searchlight_seconds)
    resources:
        mem_mb=study.memory(searchlight_bytes),
        runtime=study.minutes(searchlight_seconds),
    params:
        recipe=study.recipe(
            "searchlight_surface", settings=[*SEARCHLIGHT_SETTINGS, "surfaces.two_banks"]
        ),
    script:
        "../scripts/searchlight/searchlight_surface.py"


rule searchlight_volume:
    input:
        **ESTIMATES,
    output:
        maps=f"{SEARCHLIGHT}_crossnobis.nii.gz",
    log:
        "logs/searchlight_volume/sub-{subject}_task-{task}.log",
    conda:
        "../envs/models.yaml"
    threads: study.threads(searchlight_seconds)
    resources:
        mem_mb=study.memory(searchlight_bytes),
        runtime=study.minutes(searchlight_seconds),
    params:
        recipe=study.recipe("searchlight_volume", settings=SEARCHLIGHT_SETTINGS),
    script:
        "../scripts/searchlight/searchlight_volume.py"


if study.kind == "bids" and settings.searchlight.enabled:
    study.want("searchlight", subject=searchlight_maps)
