# What the rules of maps.smk are given, and what they are asked for.

MAPS_ACTIVITY = "sub-{subject}/glm/sub-{subject}_task-{task}_hemi-{hemi}_psc.func.gii"
MAPS_GROUP = "group/task-{task}_hemi-{hemi}_space-fsLR"
MAPS_REGISTERED_HEMISPHERES = study.found.get("surface", {}).get("hemispheres", [])
# What rules of the group declare; a study with none never asks for them.
MAPS_HEMISPHERES = MAPS_REGISTERED_HEMISPHERES or ["L", "R"]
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
        f"{MAPS_GROUP}{ending}_{{measure}}.func.gii",
        hemi=MAPS_HEMISPHERES,
        measure=["crossnobis", "psc"],
        allow_missing=True,
    )


def maps_made(patterns, wildcards):
    return [made(pattern.format(task=wildcards.task)) for pattern in patterns]


def searchlight_section_given(wildcards):
    subject, task = wildcards.subject, wildcards.task
    in_volume = made(rules.searchlight_volume.output.maps.format(subject=subject, task=task))
    return {
        "surfaces": surface_files(subject, display=True),
        "maps": maps_files(rules.searchlight_surface.output.maps, subject, task) or in_volume,
        "approximate": surface_found(subject)["approximate"],
    }


def group_maps_given(wildcards):
    return {
        "subjects": [maps_of_subject(s, wildcards.task) for s in maps_registered(wildcards.task)],
        "hemispheres": MAPS_HEMISPHERES,
    }


def group_regions_given(wildcards):
    return {
        "tables": [
            [[s, made(REGION_TABLE.format(subject=s, task=task))] for s in study.subjects(task)]
            for task in study.tasks
        ],
        "registered": [
            regions_of(subject) | {"surfaces": surface_files(subject)}
            for subject in study.subjects()
            if surface_found(subject)["registered"]
        ],
    }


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


def regions_section_given(wildcards):
    return {"shares": maps_regions(wildcards)}


def group_tessels_given(wildcards):
    needed = settings.tessels.min_distance is not None
    return maps_made(rules.group_maps.output.means, wildcards) if needed else []


def tessels_given(wildcards):
    return surface_files(wildcards.subject)


def activity_section_given(wildcards):
    return surface_files(wildcards.subject)[settings.maps.flat.hemi]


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
