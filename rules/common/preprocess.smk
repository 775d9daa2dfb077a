# What the rules of preprocess.smk are given, and what they cost.


def preprocess_found(wildcards):
    return study.manifest(wildcards.subject)["preprocess"]


def preprocess_reference(wildcards):
    """Only the first run counts, so that adding a later one leaves the others as they are."""
    found, first = preprocess_found(wildcards), study.runs(wildcards.subject)[0]
    return {
        "run": found["acquisitions"][first["id"]] | {"slices": None},
        "t1w": found["t1w"] if settings.preprocess.coregister else None,
    }


def preprocess_run(wildcards):
    found = preprocess_found(wildcards)
    return {
        "run": found["acquisitions"][wildcards.run],
        "task": study.run(wildcards.subject, wildcards.run)["task"],
        "reference_time": found["ready"][wildcards.run]["reference_time"],
        "is_reference": wildcards.run == study.runs(wildcards.subject)[0]["id"],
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
    surfaces = rules.surfaces.output.white, rules.surfaces.output.pial
    return {
        "measured": [
            [run["stem"], made(measures.format(subject=subject, run=run["id"]))]
            for run in runs
            if ours
        ],
        "ready": [[run["stem"], found["ready"][run["id"]]] for run in runs if not ours],
        "t1w": found.get("t1w_in_space", found["t1w"]),
        "surfaces": [
            [made(path.format(subject=subject, hemi=hemi)) for path in surfaces]
            for hemi in study.manifest(subject)["surface"]["surfaces"]
        ],
    }


def quality_summary_given(wildcards):
    subjects = study.subjects(wildcards.task)
    found = [study.manifest(subject)["preprocess"] for subject in subjects]
    acquired = [
        of_subject["acquisitions"][run["id"]] | {"t1w": of_subject["t1w"]}
        for subject, of_subject in zip(subjects, found)
        for run in study.runs(subject, wildcards.task)
        if "acquisitions" in of_subject
    ]
    steps = {
        "discarded": settings.preprocess.discard_volumes,
        "spaces": sorted({of_subject["space"] for of_subject in found}),
        "slice_timing": sum(bool(run["slices"]) for run in acquired),
        "distortion": sum(bool(run["field"]) for run in acquired),
        "coregistration": sum(bool(run["t1w"]) for run in acquired)
        * settings.preprocess.coregister,
    }
    return {"subjects": subjects, "steps": steps}
