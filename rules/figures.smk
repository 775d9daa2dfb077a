# The table of all findings, and the report, from the sections that each analysis draws.


rule findings:
    input:
        parts=study.findings,
    output:
        table="group/findings.tsv",
    log:
        "logs/findings/findings.log",
    conda:
        "../envs/models.yaml"
    resources:
        mem_mb=study.memory(),
        runtime=study.minutes(),
    params:
        recipe=study.recipe("findings"),
    script:
        "../scripts/figures/findings.py"


rule report:
    input:
        sections=study.sections,
        findings=lambda w: [rules.findings.output.table] if study.findings() else [],
    output:
        page="report.html",
    log:
        "logs/report/report.log",
    conda:
        "../envs/figures.yaml"
    resources:
        mem_mb=study.memory(lambda size: 2e7 * size.subjects),
        runtime=study.minutes(lambda size: size.subjects),
    params:
        recipe=study.recipe(
            "report",
            settings=list(study.settings_values),
            given=lambda w: {
                "warnings": study.warnings,
                "simulated": study.simulated,
                "subjects": {task: study.subjects(task) for task in study.tasks},
            },
        ),
    script:
        "../scripts/figures/report.py"
