# What the rules of contexts.smk are given.

ACROSS = study.found.get("across", {})
ACROSS_TASKS = ACROSS.get("tasks", [])
ACROSS_POOLED = "sub-{subject}/roi/sub-{subject}_task-{task}_desc-pooled_patterns.npz"
BETWEEN = study.found.get("between", {})


def across_tasks(pattern):
    """One subject's file in each task that is compared."""
    return [pattern.replace("{task}", task) for task in ACROSS_TASKS]


def across_files(pattern):
    """Every subject's file, task by task."""
    return [pattern.format(subject=s, task=t) for t in ACROSS_TASKS for s in ACROSS["subjects"]]


def between_tables(wildcards):
    """The tables that `analyse_between` takes, as far as this study makes them."""
    task = wildcards.task
    names = ["distances"] + ["rsa", "rsa_added"] * (task in ROI_RSA_TASKS)
    names += ["pcm"] * bool(settings.pcm.fixed_models and task in study.found["pcm"]["designs"])
    names += ["quality"] * (study.kind == "bids" and settings.preprocess.reports_quality)
    return {name: f"group/task-{task}_{name}.tsv" for name in names}


def between_files(pattern):
    return lambda w: expand(pattern, subject=BETWEEN[w.task]["subjects"], task=w.task)


def across_conditions():
    return max(len(study.conditions(task)) for task in ACROSS_TASKS)
