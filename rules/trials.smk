# Single trials: their estimates, and their distances, decoding and models across runs.


include: "common/trials.smk"


rule trials:
    input:
        outputs_in(trials_given),
        betas=rules.glm.output.betas,
        mask=rules.glm.output.mask,
        residuals=rules.glm.output.residuals,
        noise=rules.glm.output.noise,
    output:
        image=f"{GLM}_trials.nii.gz",
        table=f"{GLM}_trials.tsv",
        bases=f"{GLM}_trials.npz",
    log:
        "logs/trials/sub-{subject}_task-{task}.log",
    conda:
        "../envs/glm.yaml"
    resources:
        mem_mb=trials_memory(
            lambda size, trials: 8 * GLM_MASK_SHARE * size.voxels * trials
            + 40 * size.longest_run**2
        ),
        runtime=study.minutes(lambda size: 2e-8 * size.voxels * size.volumes),
    params:
        recipe=study.recipe("trials", settings=TRIAL_SETTINGS, given=trials_given),
    script:
        "../scripts/trials/trials.py"


rule trial_patterns:
    input:
        trials=rules.trials.output.image,
        bases=rules.trials.output.bases,
        mask=rules.glm.output.mask,
        residuals=rules.glm.output.residuals,
        noise=rules.glm.output.noise,
        regions="sub-{subject}/roi/sub-{subject}_task-{task}_regions.npz",
    output:
        patterns="sub-{subject}/roi/sub-{subject}_task-{task}_trials.npz",
    log:
        "logs/trial_patterns/sub-{subject}_task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=trials_memory(
            lambda size, trials: trials
            * (4 * GLM_MASK_SHARE * size.voxels + 24 * roi_voxels(size))
            + 32 * min(size.volumes, roi_voxels(size)) ** 2
        ),
        runtime=study.minutes(lambda size: 1e-10 * roi_voxels(size) * size.volumes**2),
    params:
        recipe=study.recipe("trial_patterns", settings=["patterns"]),
    script:
        "../scripts/trials/trial_patterns.py"


rule trial_analysis:
    input:
        tables=study.each_subject(rules.trials.output.table),
        patterns=study.each_subject(rules.trial_patterns.output.patterns),
        regions=region_tables,
    output:
        rdm="group/task-{task}_trial_rdm.tsv",
        shown="group/task-{task}_trial_items.tsv",
        decoding="group/task-{task}_trial_decoding.tsv",
        rsa="group/task-{task}_trial_rsa.tsv",
        findings="group/{task}_trials_findings.tsv",
    log:
        "logs/trial_analysis/task-{task}.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=trials_memory(trial_pairs_bytes),
        runtime=study.minutes(lambda size: 30 * size.subjects),
    params:
        recipe=study.recipe("trial_analysis", settings=["glm.item_column"], given=trial_models),
    script:
        "../scripts/trials/trial_analysis.py"


rule trials_section:
    input:
        **rules.trial_analysis.output,
    output:
        section="figures/task-{task}_trials.json",
    log:
        "logs/trials_section/task-{task}.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=trials_memory(trial_pairs_bytes),
        runtime=study.minutes(lambda size: 5 * size.subjects),
    params:
        recipe=study.recipe("trials_section", settings=["glm.trials"]),
    script:
        "../scripts/trials/trials_section.py"


if study.kind == "bids" and settings.glm.trials:
    study.want("glm", subject=[rules.trials.output.image])
    study.want(
        "roi",
        subject=[rules.trial_patterns.output.patterns],
        sections=[rules.trials_section.output.section],
        findings=[rules.trial_analysis.output.findings],
    )
