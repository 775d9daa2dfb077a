# What the rules of tuning.smk are given, and what they need.


def tuning_given(key):
    return lambda w: roi_subjects(w) | study.found["tuning"][key][w.task]


def tuning_caveats(wildcards):
    return {"same_order": roi_same_order(wildcards.task)}


def tuning_drawn(wildcards):
    found = {key: tasks[wildcards.task] for key, tasks in study.found["tuning"].items()}
    return found | {"ready": study.kind == "patterns"}


def tuning_tessel_voxels(size):
    """An upper estimate: with a threshold on the distance, few tessels are left."""
    return size.voxels * (0.05 if settings.tessels.min_distance else 0.3)


def tuning_tessel_bytes(size):
    return 16 * size.runs * size.conditions * tuning_tessel_voxels(size)
