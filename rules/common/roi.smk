# What the rules of roi.smk are given, and what they cost.

ROI_PATTERNS = "sub-{subject}/roi/sub-{subject}_task-{task}_patterns.npz"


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


def roi_compared_subjects():
    tasks = settings.compare_tasks
    return [s for s in study.subjects(tasks.reference) if tasks.other in study.tasks_of(s)]


def roi_compared(role):
    return lambda w: expand(
        ROI_PATTERNS, subject=roi_compared_subjects(), task=getattr(settings.compare_tasks, role)
    )
