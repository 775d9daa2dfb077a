# The tables and resource estimates of the rules in pcm.smk.

PCM_TABLES = {
    "table": "group/task-{task}_pcm.tsv",
    "summary": "group/task-{task}_pcm_summary.tsv",
    "parameters": "group/task-{task}_pcm_parameters.tsv",
    "moments": "group/task-{task}_pcm_moments.tsv",
    "outliers": "group/task-{task}_pcm_outliers.tsv",
    "findings": "group/{task}_pcm_findings.tsv",
} | ({"family": "group/task-{task}_pcm_family.tsv"} if settings.pcm.family else {})


def pcm_design(wildcards):
    return study.found["pcm"]["designs"][wildcards.task]


def pcm_searches():
    """About how many models need a search for their parameters."""
    pcm = settings.pcm
    return len(pcm.models) + pcm.mixtures * len(pcm.models) ** 2 / 2 + 2 ** len(pcm.family)


def pcm_seconds(size):
    """Each subject's fold is fitted to all the others, for two models of the noise."""
    per_fit = 1e-3 + 1e-7 * size.conditions**3
    resamples = settings.pcm.bootstrap * sum(
        bool(m.correlation) for m in settings.pcm.models.values()
    )
    fits = (2 * pcm_searches() * size.subjects + resamples) * size.subjects
    return max(len(settings.rois), 1) * per_fit * fits


def pcm_bytes(size):
    """One subject's patterns at a time, and matrices over conditions for each subject and fit."""
    matrices = (15 + len(settings.pcm.models)) * len(settings.rois) + 9 * pcm_searches() + 100
    return 4 * roi_pattern_bytes(size) + 8 * matrices * size.subjects * size.conditions**2


def pcm_reference_table(wildcards):
    task = settings.pcm.reference_task
    return [] if task in (None, wildcards.task) else [PCM_TABLES["table"].format(task=task)]
