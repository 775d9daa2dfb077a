# Maps on the surface: activity, the group on a common mesh, tessels, and their figures.

MAPS_ACTIVITY = "sub-{subject}/glm/sub-{subject}_task-{task}_hemi-{hemi}_psc.func.gii"
MAPS_GROUP = "group/task-{task}_hemi-{hemi}_space-fsLR"
# What rules of the group declare; a study with none never asks for them.
MAPS_HEMISPHERES = study.found.get("surface", {}).get("hemispheres") or ["L", "R"]
# A subject's maps of one set on the common mesh, with their copies in the test.
MAPS_SUBJECT_BYTES = 8e6


def maps_registered(task):
    return study.found["surface"]["registered"][task]


def maps_files(pattern, subject, task):
    """By hemisphere, a reference to a subject's map."""
    return {
        hemi: made(pattern.format(subject=subject, task=task, hemi=hemi))
        for hemi in surface_files(subject)
    }


def maps_of_subject(subject, task, *, display=False):
    patterns = {"crossnobis": rules.searchlight_surface.output.maps, "psc": MAPS_ACTIVITY}
    return {
        "label": subject,
        "surfaces": surface_files(subject, display=display),
        "maps": {name: maps_files(pattern, subject, task) for name, pattern in patterns.items()},
    }


def maps_group_files(ending):
    return expand(
        MAPS_GROUP + ending + "_{measure}.func.gii",
        hemi=MAPS_HEMISPHERES,
        measure=["crossnobis", "psc"],
        allow_missing=True,
    )


def maps_made(patterns, wildcards):
    return [made(pattern.format(task=wildcards.task)) for pattern in patterns]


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
        "../envs/repflow.yaml"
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
        "../scripts/surface_activity.py"


def searchlight_section_given(wildcards):
    subject, task = wildcards.subject, wildcards.task
    in_volume = made(rules.searchlight_volume.output.maps.format(subject=subject, task=task))
    return {
        "surfaces": surface_files(subject, display=True),
        "maps": maps_files(rules.searchlight_surface.output.maps, subject, task) or in_volume,
        "approximate": surface_found(subject)["approximate"],
    }


rule searchlight_section:
    input:
        outputs_in(searchlight_section_given),
    output:
        section="figures/sub-{subject}_task-{task}_searchlight.json",
    log:
        "logs/searchlight_section/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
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
        "../scripts/searchlight_section.py"


def group_maps_given(wildcards):
    return {
        "subjects": [maps_of_subject(s, wildcards.task) for s in maps_registered(wildcards.task)],
        "hemispheres": MAPS_HEMISPHERES,
    }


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
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + MAPS_SUBJECT_BYTES * size.subjects),
        runtime=study.minutes(lambda size: 3 * size.subjects),
    params:
        recipe=study.recipe("group_maps", settings=["maps.permutations"], given=group_maps_given),
    script:
        "../scripts/group_maps.py"


def group_regions_given(wildcards):
    return [
        {"surfaces": surface_files(subject), "regions": surface_found(subject)["regions"]}
        for subject in study.subjects()
        if surface_found(subject)["registered"]
    ]


rule group_regions:
    input:
        outputs_in(group_regions_given),
    output:
        shares=expand("group/hemi-{hemi}_space-fsLR_regions.func.gii", hemi=MAPS_HEMISPHERES),
    log:
        "logs/group_regions/group.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(lambda size: size.subjects * (1 + len(settings.rois))),
    params:
        recipe=study.recipe("group_regions", given=group_regions_given),
    script:
        "../scripts/group_regions.py"


def maps_regions(wildcards):
    """The regions on the common mesh, where there are any."""
    exist = settings.rois and study.reaches("roi") and maps_registered(wildcards.task)
    return maps_made(rules.group_regions.output.shares, wildcards) if exist else []


def maps_section_given(wildcards):
    task, outputs = wildcards.task, rules.group_maps.output
    registered = maps_registered(task)
    with_surfaces = [subject for subject in study.subjects(task) if surface_files(subject)]
    group = {
        n: maps_made(getattr(outputs, n), wildcards) for n in ("means", "statistics", "subjects")
    }
    group["peaks"] = made(outputs.peaks.format(task=task))
    one_only = with_surfaces and not registered
    return {
        "subjects": registered,
        "group": group if registered else None,
        "example": maps_of_subject(with_surfaces[0], task, display=True) if one_only else None,
        "in_volume": len(with_surfaces) < len(study.subjects(task)),
        "regions": maps_regions(wildcards) if settings.maps.flat else [],
        "approximate": settings.surfaces.template,
    }


rule maps_section:
    input:
        outputs_in(maps_section_given),
    output:
        section="figures/task-{task}_searchlight.json",
    log:
        "logs/maps_section/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES + MAPS_SUBJECT_BYTES * size.subjects),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("maps_section", settings=["maps"], given=maps_section_given),
    script:
        "../scripts/maps_section.py"


def regions_section_given(wildcards):
    return {"subjects": study.subjects(wildcards.task), "shares": maps_regions(wildcards)}


rule regions_section:
    input:
        outputs_in(regions_section_given),
        tables=study.each_subject(rules.regions.output.table),
    output:
        table="group/task-{task}_regions.tsv",
        section="figures/task-{task}_regions.json",
    log:
        "logs/regions_section/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "regions_section", settings=["rois", "surfaces.template"], given=regions_section_given
        ),
    script:
        "../scripts/regions_section.py"


def group_tessels_given(wildcards):
    needed = settings.tessels.min_distance is not None
    return maps_made(rules.group_maps.output.means, wildcards) if needed else []


rule group_tessels:
    input:
        outputs_in(group_tessels_given),
    output:
        labels=expand(
            MAPS_GROUP + "_tessels.label.gii",
            hemi=settings.tessels.hemispheres if settings.tessels else MAPS_HEMISPHERES,
            allow_missing=True,
        ),
        table="group/task-{task}_tessels.tsv",
    log:
        "logs/group_tessels/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("group_tessels", settings=["tessels"], given=group_tessels_given),
    script:
        "../scripts/group_tessels.py"


def tessels_given(wildcards):
    return surface_files(wildcards.subject)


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
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: SURFACE_MESH_BYTES),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("tessels", settings=["surfaces.two_banks"], given=tessels_given),
    script:
        "../scripts/tessels.py"


rule tessels_section:
    input:
        labels=rules.group_tessels.output.labels,
        fits="group/task-{task}_encoding_tessels.tsv",
    output:
        section="figures/task-{task}_tessels.json",
    log:
        "logs/tessels_section/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "tessels_section", settings=["tessels", "maps.flat", "surfaces.template"]
        ),
    script:
        "../scripts/tessels_section.py"


def activity_section_given(wildcards):
    return surface_files(wildcards.subject)[settings.maps.flat.hemi]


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
        "../envs/repflow.yaml"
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
        "../scripts/activity_section.py"


def maps_activity_sections():
    flat = settings.maps.flat
    for task in study.tasks:
        for subject in maps_registered(task):
            shown = set(flat.conditions) & set(study.manifest(subject)["conditions"][task])
            if shown and flat.hemi in surface_files(subject):
                yield rules.activity_section.output.section.format(subject=subject, task=task)


def maps_activity():
    for task in study.tasks:
        for subject in study.subjects(task):
            for hemi in surface_files(subject):
                yield MAPS_ACTIVITY.format(subject=subject, task=task, hemi=hemi)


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
    if settings.tessels and getattr(settings, "encoding", None):
        study.want("further", sections=[rules.tessels_section.output.section])
