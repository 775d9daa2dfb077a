# Preprocessing: a reference for each subject, a job for each run, and the quality of both.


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


rule reference:
    output:
        image="sub-{subject}/anat/sub-{subject}_boldref.nii.gz",
        transform="sub-{subject}/anat/sub-{subject}_from-boldref_to-T1w_mode-points_xfm.txt",
    log:
        "logs/reference/sub-{subject}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 4 * size.voxels * (size.longest_run + 80)),
        runtime=study.minutes(preprocess_seconds),
    params:
        recipe=study.recipe("reference", given=preprocess_reference),
    script:
        "../scripts/reference.py"


rule preprocess:
    input:
        reference=rules.reference.output.image,
        transform=rules.reference.output.transform,
    output:
        bold="sub-{subject}/{run}_desc-preproc_bold.nii.gz",
        confounds="sub-{subject}/{run}_desc-confounds_timeseries.tsv",
        quality="sub-{subject}/{run}_quality.npz",
    log:
        "logs/preprocess/sub-{subject}/{run}.log",
    conda:
        "../envs/repflow.yaml"
    threads: study.threads(preprocess_seconds)
    resources:
        mem_mb=study.memory(lambda size: 6 * size.voxels * size.longest_run),
        runtime=study.minutes(preprocess_seconds),
    params:
        recipe=study.recipe("preprocess", given=preprocess_run),
    script:
        "../scripts/preprocess.py"


rule template_warp:
    output:
        warp="sub-{subject}/anat/sub-{subject}_from-MNI152NLin2009aSym_to-T1w_mode-points_xfm.nii.gz",
    log:
        "logs/template_warp/sub-{subject}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 1e9),
        runtime=study.minutes(lambda size: 60),
    params:
        recipe=study.recipe("template_warp", given=lambda w: {"t1w": preprocess_found(w)["t1w"]}),
    script:
        "../scripts/template_warp.py"


if study.kind == "bids" and settings.preprocess.source == "builtin":
    study.want("preprocess", subject=[rules.preprocess.output.bold])
