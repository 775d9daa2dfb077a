# What the rules of preprocess.smk are given, and what they cost.

# Our own jobs keep each run's measures; those of other sources' runs are kept together.
QUALITY_MEASURES = (
    []
    if settings.preprocess.source == "builtin"
    else "sub-{subject}/quality/sub-{subject}_task-{task}_quality.npz"
)


def preprocess_found(wildcards):
    return study.manifest(wildcards.subject)["preprocess"]


def fieldmap_given(wildcards):
    fields = (run["field"] or {} for run in preprocess_found(wildcards)["acquisitions"].values())
    return {"scans": next(f["scans"] for f in fields if f.get("pair") == wildcards.pair)}


def preprocess_reference(wildcards):
    """Only the first run counts, so that adding a later one leaves the others as they are."""
    found = preprocess_found(wildcards)
    first = study.runs(wildcards.subject, wildcards.get("task"))[0]
    return {
        "run": found["acquisitions"][first["id"]] | {"slices": None, "start_time": None},
        "t1w": found["t1w"] if settings.preprocess.coregister else None,
    }


def preprocess_target(subject, task):
    """The files of the reference to which a task's runs are aligned."""
    leads = task == study.runs(subject)[0]["task"]
    files = (rules.reference if leads else rules.task_reference).output
    return {
        "reference": made(files.image.format(subject=subject, task=task)),
        "transform": made(files.transform.format(subject=subject, task=task)),
    }


def preprocess_run(wildcards):
    subject, task = wildcards.subject, study.run(wildcards.subject, wildcards.run)["task"]
    return preprocess_target(subject, task) | {
        "run": preprocess_found(wildcards)["acquisitions"][wildcards.run],
        "task": task,
        "leads_subject": wildcards.run == study.runs(subject)[0]["id"],
        "leads_task": wildcards.run == study.runs(subject, task)[0]["id"],
    }


def preprocess_seconds(size):
    return 10 + 7e-8 * size.voxels * size.longest_run


def preprocess_bytes(size):
    """The run and its templates. One on another grid than the first needs a retry's doubling."""
    return 4 * size.voxels * (size.longest_run + 80)


def quality_given(wildcards):
    """Our own jobs have measured their runs; those of other sources are read here."""
    found, subject = preprocess_found(wildcards), wildcards.subject
    runs, ours = study.runs(subject, wildcards.task), settings.preprocess.source == "builtin"
    measures = rules.preprocess.output.quality
    return {
        "measured": [
            [run["stem"], made(measures.format(subject=subject, run=run["id"]))]
            for run in runs
            if ours
        ],
        "ready": [[run["stem"], found["ready"][run["id"]]] for run in runs if not ours],
    }


def quality_section_given(wildcards):
    found, subject = preprocess_found(wildcards), wildcards.subject
    surfaces = rules.surfaces.output.white, rules.surfaces.output.pial
    return {
        "measured": quality_given(wildcards)["measured"],
        "t1w": found.get("t1w_in_space", found["t1w"]),
        "surfaces": [
            [made(path.format(subject=subject, hemi=hemi)) for path in surfaces]
            for hemi in study.manifest(subject)["surface"]["surfaces"]
        ],
    }


def preprocessing_section_given(wildcards):
    subjects = study.subjects(wildcards.task)
    found = [study.manifest(subject)["preprocess"] for subject in subjects]
    acquired = [
        of_subject["acquisitions"][run["id"]] | {"t1w": of_subject["t1w"]}
        for subject, of_subject in zip(subjects, found)
        for run in study.runs(subject, wildcards.task)
        if "acquisitions" in of_subject
    ]
    fields = [run["field"] for run in acquired if run["field"]]
    steps = {
        "discarded": settings.preprocess.discard_volumes,
        "discarded_last": settings.preprocess.discard_last,
        "spaces": sorted({of_subject["space"] for of_subject in found}),
        "slice_timing": sum(bool(run["slices"]) for run in acquired),
        "distortion": sum("pair" not in field for field in fields),
        "reversed": sum("pair" in field for field in fields),
        "coregistration": sum(bool(run["t1w"]) for run in acquired)
        * settings.preprocess.coregister,
    }
    targets = [preprocess_target(subject, wildcards.task) for subject in subjects if acquired]
    return {"references": [target["reference"] for target in targets], "steps": steps}
