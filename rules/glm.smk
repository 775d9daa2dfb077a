# The first level: an estimate for each condition and run, whitened residuals, and contrasts.

GLM = "sub-{subject}/glm/sub-{subject}_task-{task}"
# The share of an image that a mask takes, at most, in whole-brain data.
GLM_MASK_SHARE = 0.5


def glm_given(wildcards):
    found = study.manifest(wildcards.subject)["glm"]
    return {"runs": found["runs"][wildcards.task], "mask": found["mask"]}


def glm_bytes(size):
    betas = size.runs * size.conditions
    reading = (1 + GLM_MASK_SHARE) * size.longest_run
    writing = (1 + 2 * GLM_MASK_SHARE) * betas
    return 4 * size.voxels * max(reading, writing) + 32 * size.volumes * size.longest_run


rule glm:
    input:
        outputs_in(glm_given),
    output:
        betas=GLM + "_betas.nii.gz",
        table=GLM + "_betas.tsv",
        mask=GLM + "_mask.nii.gz",
        resms=GLM + "_resms.nii.gz",
        residuals=GLM + "_residuals.npy",
        noise=GLM + "_noise.npz",
        effects=GLM + "_effects.nii.gz",
        effect_names=GLM + "_effects.tsv",
        psc=GLM + "_psc.nii.gz",
        psc_names=GLM + "_psc.tsv",
        design=GLM + "_design.tsv",
        regressors=GLM + "_regressors.tsv",
        autocorrelation=GLM + "_autocorrelation.tsv",
    log:
        "logs/glm/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(glm_bytes),
        runtime=study.minutes(lambda size: 4e-8 * size.voxels * size.volumes),
    params:
        recipe=study.recipe("glm", settings=["glm", "-glm.contrasts", "-glm.mask"], given=glm_given),
    script:
        "../scripts/glm.py"


rule contrasts:
    input:
        effects=rules.glm.output.effects,
        resms=rules.glm.output.resms,
        noise=rules.glm.output.noise,
    output:
        table=GLM + "_contrasts.tsv",
    log:
        "logs/contrasts/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(lambda size: 24 * size.voxels * size.conditions),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("contrasts", settings=["glm.contrasts"]),
    script:
        "../scripts/contrasts.py"


rule design_section:
    input:
        design=rules.glm.output.design,
        regressors=rules.glm.output.regressors,
        autocorrelation=rules.glm.output.autocorrelation,
        contrasts=[rules.contrasts.output.table] if settings.glm.contrasts else [],
    output:
        section="figures/sub-{subject}_task-{task}_design.json",
    log:
        "logs/design_section/sub-{subject}_task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("design_section"),
    script:
        "../scripts/design_section.py"


rule glm_summary:
    input:
        noise=study.each_subject(rules.glm.output.noise),
        regressors=study.each_subject(rules.glm.output.regressors),
        autocorrelation=study.each_subject(rules.glm.output.autocorrelation),
    output:
        table="group/task-{task}_glm.tsv",
        section="figures/task-{task}_glm.json",
    log:
        "logs/glm_summary/task-{task}.log",
    conda:
        "../envs/repflow.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "glm_summary",
            settings=["glm", "-glm.contrasts"],
            given=lambda w: {"subjects": study.subjects(w.task)},
        ),
    script:
        "../scripts/glm_summary.py"


if study.kind == "bids":
    study.want(
        "glm",
        subject=[rules.glm.output.betas],
        group=[rules.glm_summary.output.table],
        sections=[rules.glm_summary.output.section, rules.design_section.output.section],
    )
