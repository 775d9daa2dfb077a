# The report, from the sections that each analysis draws.


rule report:
    input:
        sections=study.sections,
    output:
        page="report.html",
    log:
        "logs/report/report.log",
    conda:
        "../envs/repflow.yaml"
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
        "../scripts/report.py"
