# Maps on the surface: activity, the group on a common mesh, tessels, and their figures.


include: "common/maps.smk"


rule surface_activity:
    input:
        coverage=surface_coverage,
        psc=rules.glm.output.psc,
        names=rules.glm.output.psc_names,
        white=rules.surfaces.output.white,
        pial=rules.surfaces.output.pial,
    output:
        maps=MAPS_ACTIVITY,
    log:
        "logs/surface_activity/sub-{subject}_task-{task}_hemi-{hemi}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + 12 * size.voxels * size.conditions),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "surface_activity",
            settings=["surfaces.two_banks", "distances.sets"],
            given=lambda w: {"conditions": study.manifest(w.subject)["conditions"][w.task]},
        ),
    script:
        "../scripts/maps/surface_activity.py"


rule searchlight_section:
    input:
        outputs_in(searchlight_section_given),
    output:
        section="figures/sub-{subject}_task-{task}_searchlight.json",
    log:
        "logs/searchlight_section/sub-{subject}_task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "searchlight_section",
            settings=["searchlight.voxels", "surfaces.two_banks"],
            given=searchlight_section_given,
        ),
    script:
        "../scripts/maps/searchlight_section.py"


rule group_maps:
    input:
        outputs_in(group_maps_given),
    output:
        means=maps_group_files(""),
        statistics=maps_group_files("_desc-statistics"),
        subjects=maps_group_files("_desc-subjects"),
        peaks="group/task-{task}_peaks.tsv",
    log:
        "logs/group_maps/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + MAPS_SUBJECT_BYTES * size.subjects),
        runtime=study.minutes(lambda size: 3 * size.subjects),
    params:
        recipe=study.recipe("group_maps", settings=["maps.permutations"], given=group_maps_given),
    script:
        "../scripts/maps/group_maps.py"


rule group_regions:
    input:
        outputs_in(group_regions_given),
    output:
        tables=expand("group/task-{task}_regions.tsv", task=study.tasks),
        shares=expand(
            "group/hemi-{hemi}_space-fsLR_regions.func.gii", hemi=MAPS_REGISTERED_HEMISPHERES
        ),
    log:
        "logs/group_regions/group.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(lambda size: size.subjects * (1 + len(settings.rois))),
    params:
        recipe=study.recipe("group_regions", given=group_regions_given),
    script:
        "../scripts/maps/group_regions.py"


rule maps_section:
    input:
        outputs_in(maps_section_given),
    output:
        section="figures/task-{task}_searchlight.json",
    log:
        "logs/maps_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + MAPS_SUBJECT_BYTES * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("maps_section", settings=["maps"], given=maps_section_given),
    script:
        "../scripts/maps/maps_section.py"


rule regions_section:
    input:
        outputs_in(regions_section_given),
        table="group/task-{task}_regions.tsv",
    output:
        section="figures/task-{task}_regions.json",
    log:
        "logs/regions_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "regions_section", settings=["rois", "surfaces.template"], given=regions_section_given
        ),
    script:
        "../scripts/maps/regions_section.py"


rule group_tessels:
    input:
        outputs_in(group_tessels_given),
    output:
        labels=expand(
            f"{MAPS_GROUP}_tessels.label.gii",
            hemi=settings.tessels.hemispheres if settings.tessels else MAPS_HEMISPHERES,
            allow_missing=True,
        ),
        table="group/task-{task}_tessels.tsv",
    log:
        "logs/group_tessels/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("group_tessels", settings=["tessels"], given=group_tessels_given),
    script:
        "../scripts/maps/group_tessels.py"


rule tessels:
    input:
        outputs_in(tessels_given),
        coverage=surface_coverage,
        labels=rules.group_tessels.output.labels,
        mask=SURFACE_MASK,
    output:
        regions="sub-{subject}/roi/sub-{subject}_task-{task}_tessels.npz",
    log:
        "logs/tessels/sub-{subject}_task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("tessels", settings=["surfaces.two_banks"], given=tessels_given),
    script:
        "../scripts/maps/tessels.py"


rule tessels_section:
    input:
        labels=rules.group_tessels.output.labels,
        fits="group/task-{task}_encoding_tessels.tsv",
    output:
        section="figures/task-{task}_tessels.json",
    log:
        "logs/tessels_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "tessels_section", settings=["tessels", "maps.flat", "surfaces.template"]
        ),
    script:
        "../scripts/maps/tessels_section.py"


rule activity_section:
    input:
        outputs_in(activity_section_given),
        coverage=surface_coverage,
        psc=rules.glm.output.psc,
        names=rules.glm.output.psc_names,
    output:
        section="figures/sub-{subject}_task-{task}_activity.json",
    log:
        "logs/activity_section/sub-{subject}_task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + 8 * size.voxels * size.conditions),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "activity_section",
            settings=["maps.flat", "surfaces.two_banks", "surfaces.template"],
            given=activity_section_given,
        ),
    script:
        "../scripts/maps/activity_section.py"


if study.kind == "bids":
    if settings.searchlight.enabled:
        study.want(
            "searchlight",
            subject=maps_activity,
            sections=[rules.maps_section.output.section, rules.searchlight_section.output.section],
        )
    if settings.maps.flat:
        study.want("searchlight", sections=maps_activity_sections)
    if settings.rois:
        study.want("roi", sections=[rules.regions_section.output.section])
    if settings.tessels:
        study.want("further", group=[rules.tessels.output.regions])
    if settings.tessels and settings.encoding:
        study.want("further", sections=[rules.tessels_section.output.section])
