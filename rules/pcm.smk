# Pattern component models of each ROI, compared over the group.

PCM_TABLES = {
    "table": "group/task-{task}_pcm.tsv",
    "summary": "group/task-{task}_pcm_summary.tsv",
    "parameters": "group/task-{task}_pcm_parameters.tsv",
    "moments": "group/task-{task}_pcm_moments.tsv",
} | ({"family": "group/task-{task}_pcm_family.tsv"} if settings.pcm.family else {})


def pcm_design(wildcards):
    return study.found["pcm"]["designs"][wildcards.task]


def pcm_searches():
    """About how many models need a search for their parameters."""
    pcm = settings.pcm
    return len(pcm.models) + pcm.mixtures * len(pcm.models) ** 2 / 2 + 2 ** len(pcm.family)


def pcm_seconds(size):
    """Each subject's fold is fitted to all the others."""
    per_pair = 1e-3 + 1e-7 * size.conditions**3
    return max(len(settings.rois), 1) * pcm_searches() * per_pair * size.subjects**2


def pcm_bytes(size):
    """One subject's patterns at a time, and matrices over conditions for each subject and fit."""
    matrices = 10 * len(settings.rois) + 3 * pcm_searches() + 100
    return 4 * roi_pattern_bytes(size) + 8 * matrices * size.subjects * size.conditions**2


def pcm_reference_table(wildcards):
    task = settings.pcm.reference_task
    return [] if task in (None, wildcards.task) else [PCM_TABLES["table"].format(task=task)]


rule pcm:
    input:
        patterns=study.each_subject(ROI_PATTERNS),
    output:
        **PCM_TABLES,
    log:
        "logs/pcm/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(pcm_bytes),
        runtime=study.minutes(pcm_seconds),
    params:
        recipe=study.recipe(
            "pcm",
            settings=["pcm", "-pcm.tasks", "-pcm.reference_task"],
            given=lambda w: roi_subjects(w) | {"design": pcm_design(w)},
        ),
    script:
        "../scripts/pcm.py"


rule pcm_section:
    input:
        **PCM_TABLES,
        reference=pcm_reference_table,
    output:
        section="figures/task-{task}_pcm.json",
    log:
        "logs/pcm_section/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 1e5 * size.conditions**2),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "pcm_section",
            settings=["pcm", "-pcm.tasks"],
            given=lambda w: {"conditions": pcm_design(w)["conditions"]},
        ),
    script:
        "../scripts/pcm_section.py"


study.want(
    "pcm",
    sections=expand(rules.pcm_section.output.section, task=list(study.found["pcm"]["designs"])),
)
