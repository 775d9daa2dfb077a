# Preprocessing: a reference for each subject and task, a job for each run, and the quality of both.


include: "common/preprocess.smk"


rule fieldmap:
    output:
        hertz="sub-{subject}/fmap/sub-{subject}_fmapid-{pair}_fieldmap.nii.gz",
        magnitude="sub-{subject}/fmap/sub-{subject}_fmapid-{pair}_magnitude.nii.gz",
    log:
        "logs/fieldmap/sub-{subject}_fmapid-{pair}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(preprocess_bytes),
        runtime=study.minutes(lambda size: 10 + 5e-5 * size.voxels),
    params:
        recipe=study.recipe("fieldmap", given=fieldmap_given),
    script:
        "../scripts/preprocess/fieldmap.py"


rule reference:
    input:
        outputs_in(preprocess_reference),
    output:
        image="sub-{subject}/anat/sub-{subject}_boldref.nii.gz",
        transform="sub-{subject}/anat/sub-{subject}_from-boldref_to-T1w_mode-points_xfm.txt",
    log:
        "logs/reference/sub-{subject}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(preprocess_bytes),
        runtime=study.minutes(preprocess_seconds),
    params:
        recipe=study.recipe("reference", given=preprocess_reference),
    script:
        "../scripts/preprocess/reference.py"


rule task_reference:
    input:
        outputs_in(preprocess_reference),
        image=rules.reference.output.image,
        transform=rules.reference.output.transform,
    output:
        image="sub-{subject}/anat/sub-{subject}_task-{task}_boldref.nii.gz",
        transform="sub-{subject}/anat/sub-{subject}_task-{task}_from-boldref_to-T1w_mode-points_xfm.txt",
    log:
        "logs/task_reference/sub-{subject}_task-{task}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(preprocess_bytes),
        runtime=study.minutes(preprocess_seconds),
    params:
        recipe=study.recipe("task_reference", given=preprocess_reference),
    script:
        "../scripts/preprocess/task_reference.py"


rule preprocess:
    input:
        outputs_in(preprocess_run),
    output:
        bold="sub-{subject}/{run}_desc-preproc_bold.nii.gz",
        confounds="sub-{subject}/{run}_desc-confounds_timeseries.tsv",
        quality="sub-{subject}/{run}_quality.npz",
    log:
        "logs/preprocess/sub-{subject}/{run}.log",
    conda:
        "../envs/preprocess.yaml"
    # Half of the job is reading and writing, which threads do not share.
    threads: study.threads(lambda size: preprocess_seconds(size) / 2)
    resources:
        mem_mb=study.memory(preprocess_bytes),
        runtime=study.minutes(preprocess_seconds),
    params:
        recipe=study.recipe("preprocess", given=preprocess_run),
    script:
        "../scripts/preprocess/preprocess.py"


rule template_warp:
    output:
        warp="sub-{subject}/anat/sub-{subject}_from-MNI152NLin2009aSym_to-T1w_mode-points_xfm.nii.gz",
    log:
        "logs/template_warp/sub-{subject}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(lambda size: 1e9),
        runtime=study.minutes(lambda size: 60),
    params:
        recipe=study.recipe("template_warp", given=lambda w: {"t1w": preprocess_found(w)["t1w"]}),
    script:
        "../scripts/preprocess/template_warp.py"


rule quality:
    input:
        outputs_in(quality_given),
    output:
        table="sub-{subject}/quality/sub-{subject}_task-{task}_quality.tsv",
        measures=QUALITY_MEASURES,
    log:
        "logs/quality/sub-{subject}_task-{task}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(lambda size: 4 * size.voxels * (size.longest_run + 4 * size.runs)),
        runtime=study.minutes(lambda size: 2e-8 * size.voxels * size.volumes),
    params:
        recipe=study.recipe("quality", given=quality_given),
    script:
        "../scripts/preprocess/quality.py"


rule quality_section:
    input:
        outputs_in(quality_section_given),
        table=rules.quality.output.table,
        measures=QUALITY_MEASURES,
    output:
        section="figures/sub-{subject}_task-{task}_quality.json",
    log:
        "logs/quality_section/sub-{subject}_task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 24 * size.voxels * size.runs),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("quality_section", given=quality_section_given),
    script:
        "../scripts/preprocess/quality_section.py"


rule quality_summary:
    input:
        tables=study.each_subject(rules.quality.output.table),
    output:
        table="group/task-{task}_quality.tsv",
    log:
        "logs/quality_summary/task-{task}.log",
    conda:
        "../envs/preprocess.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("quality_summary", given=lambda w: {"subjects": study.subjects(w.task)}),
    script:
        "../scripts/preprocess/quality_summary.py"


rule preprocessing_section:
    input:
        outputs_in(preprocessing_section_given),
        table=rules.quality_summary.output.table,
    output:
        section="figures/task-{task}_preprocessing.json",
    log:
        "logs/preprocessing_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe(
            "preprocessing_section",
            settings=["preprocess.source"],
            given=preprocessing_section_given,
        ),
    script:
        "../scripts/preprocess/preprocessing_section.py"


if study.kind == "bids" and settings.preprocess.source == "builtin":
    study.want("preprocess", subject=[rules.preprocess.output.bold])

if study.kind == "bids" and settings.preprocess.reports_quality:
    study.want(
        "preprocess",
        subject=[rules.quality.output.table],
        group=[rules.quality_summary.output.table],
        sections=[rules.preprocessing_section.output.section, rules.quality_section.output.section],
    )
