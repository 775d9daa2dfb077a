# What the rules of roi.smk are given, and what they cost.

ROI_PATTERNS = "sub-{subject}/roi/sub-{subject}_task-{task}_patterns.npz"
ROI_FURTHER = study.kind in ("bids", "patterns") and study.reaches("further")
ROI_RSA_TASKS = list(study.found["patterns"].get("rsa", ())) if ROI_FURTHER else []
ROI_COMPARED_TASKS = (
    [settings.compare_tasks.other] if settings.compare_tasks and ROI_FURTHER else []
)


def roi_voxels(size):
    """An upper estimate of all ROIs' voxels together; with none named, the ROI is the brain."""
    return size.voxels * (0.05 if settings.rois else 0.3)


def roi_pattern_bytes(size):
    return 8 * size.runs * size.conditions * roi_voxels(size)


def roi_group_bytes(size):
    """One subject's patterns at a time, and the table of everyone's distances."""
    return 4 * roi_pattern_bytes(size) + 2000 * size.subjects * size.conditions**2


def roi_subjects(wildcards):
    return {"subjects": study.subjects(wildcards.task)}


def roi_same_order(*tasks):
    repeating = study.found.get("glm", {}).get("same_order", {})
    return sorted({subject for task in tasks for subject in repeating.get(task, ())})


def roi_circumstances(wildcards):
    """The subjects, and what `repflow.analyses.circumstances.circumstances_of` takes."""
    task, subjects = wildcards.task, study.subjects(wildcards.task)
    return {
        "subjects": subjects,
        "same_order": roi_same_order(task),
        "run_names": {s: [run["stem"] for run in study.runs(s, task)] for s in subjects},
    }


def roi_tables(analysis, outputs, tasks):
    """A rule's outputs as inputs of the drawing job: `<analysis>_<name>` lists each task's."""
    return {
        f"{analysis}_{name}": [pattern.format(task=task) for task in tasks]
        for name, pattern in outputs.items()
    }


def roi_compared_subjects():
    tasks = settings.compare_tasks
    return [s for s in study.subjects(tasks.reference) if tasks.other in study.tasks_of(s)]


def roi_compared(pattern, *roles):
    return lambda w: expand(
        pattern,
        subject=roi_compared_subjects(),
        task=[getattr(settings.compare_tasks, role) for role in roles],
    )
