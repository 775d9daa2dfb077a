"""Whether activity and distance change with the number of elements in a condition."""

from repflow.io.tables import read_rows, write_table
from repflow.io.tuning import contrast_columns
from repflow.ordering import natural_order
from repflow.patterns.sets import ALL
from repflow.report.section import Section
from repflow.report.tuning_sizes import MEASURES, add_size_effects
from repflow.tuning.group import Scores, between_all_levels, rows_of
from repflow.workflow.job import running

UNUSED = ("other_roi", "size", "other_size")

with running() as job:
    means = read_rows(job.input.table, ["subject", "roi", "set"], MEASURES)
    means = sorted((m for m in means if m["set"] != ALL), key=lambda m: natural_order(m["set"]))
    section, rows = Section(job.output.section, "Effects of the number of elements"), []
    for measure in MEASURES:
        scores = Scores.of((m["subject"], m["roi"], m["set"], m[measure]) for m in means).known()
        tests = between_all_levels(scores) if len(scores.levels) > 1 else {}
        rows += [{"measure": measure} | row for row in rows_of(tests, "size")]
        add_size_effects(section, measure, scores, tests, job.output.tests)
    columns = {
        name: text for name, text in contrast_columns("size", "").items() if name not in UNUSED
    }
    write_table(job.output.tests, rows, {"measure": "activity or distance"} | columns)
    if rows:
        section.methods(
            "Effects of the number of elements were tested with repeated-measures ANOVAs."
        )
    else:
        section.note("There is nothing to test: the conditions do not come in two sizes.")
    section.save()
