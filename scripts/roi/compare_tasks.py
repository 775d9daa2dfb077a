"""The distances and patterns of one task, measured against those of another."""

from repflow.errors import InputError, warn
from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.patterns import read_patterns
from repflow.io.tables import write_table
from repflow.patterns.group import by_set_and_region, rows_of, task_tests
from repflow.patterns.sets import condition_sets
from repflow.patterns.summary import compare_tasks
from repflow.report.patterns_tasks import TasksSection
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import running

KEYS = {**ROI_COLUMN, "set": "The set of conditions; `all` holds every one"}
MEASURES = {
    "distance_reference": "The reference task's mean distance, over conditions that both have",
    "distance_other": "The other task's mean distance over the same conditions",
    "correlation": "The mean correlation of a condition's patterns in the two tasks",
}
RATIO = {"ratio": "distance_other / distance_reference; n/a unless the latter is positive"}
TESTED = {
    "measure": "distance_reference or distance_other; slope (of the latter on the former); "
    "slope_difference (set is then `first - second`); correlation_z (Fisher's z). "
    "The ROIs form a Bonferroni family"
}

with running() as job:
    setting, tasks, rows = job.settings.distances.sets, job.settings.compare_tasks, []
    assert tasks
    for subject, *paths in zip(
        job.given["subjects"], job.input.reference, job.input.other, strict=True
    ):
        reference, other = map(read_patterns, paths)
        for roi in reference:
            compared = compare_tasks(reference[roi], other[roi], setting) if roi in other else {}
            if not compared:
                warn(f"sub-{subject}, ROI {roi}: the tasks have no pair of conditions in common.")
            for name, values in compared.items():
                ratio = values[1] / values[0] if values[0] > 0 else None
                keys = {"subject": subject, "roi": roi, "set": name, "ratio": ratio}
                rows.append(keys | dict(zip(MEASURES, values, strict=True)))
    if not rows:
        raise InputError(
            f"No subject has two conditions in an ROI of both {tasks.reference} and {tasks.other}. "
            "Remove compare_tasks from the config."
        )
    write_table(job.output.table, rows, SUBJECT_COLUMN | KEYS | MEASURES | RATIO)
    grouped = by_set_and_region(rows, MEASURES, condition_sets(setting, job.given["conditions"]))
    tests = task_tests(grouped)
    write_table(job.output.tests, rows_of(tests), KEYS | TESTED | TEST_COLUMNS)

    section = TasksSection(job.output.section, grouped, setting == "by_length", tasks)
    section.add_distances(tests, job.output.table, job.output.tests)
    section.add_correlations(tests["correlation_z"], job.output.table)
    section.save()
