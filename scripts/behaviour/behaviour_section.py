"""The group's accuracy and speed, as tables and a section of the report."""

from typing import Any

from repflow.behaviour.performance import compare_sets, summarise
from repflow.inputs.trials import read_forces, read_trials, thresholds
from repflow.io.behaviour import SUMMARY_COLUMNS
from repflow.io.frames import read_frame
from repflow.io.tables import write_table
from repflow.patterns.sets import ALL, condition_sets
from repflow.report.behaviour import behaviour_section, force_figure
from repflow.report.section import Section
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import Job, running

TESTED = {
    "task": "The task",
    "measure": "The column of behaviour.tsv, taken over all trials of a set",
    "set_a": "A set of conditions",
    "set_b": "The set that is subtracted from it",
}


def show_forces(section: Section, run: dict[str, Any], job: Job) -> None:
    """The run's first trial that used the most keys."""
    settings = job.settings.behaviour
    assert settings
    trials = read_trials(run, settings, job.settings.glm.condition_column)
    if pressed := [trial.presses for trial in trials if trial.presses]:
        times, forces, _ = read_forces(run, settings.forces)
        levels = dict(zip(run["keys"], thresholds(run, settings.forces), strict=True))
        section.figure(
            "example-forces",
            force_figure(times, forces, levels, max(pressed, key=lambda p: len(set(p.keys)))),
            f"A trial of {run['stem']}: the filtered forces, the threshold (dashed), and the "
            "presses and releases found (triangles).",
            job.input.presses,
        )


with running() as job:
    settings = job.settings.behaviour
    assert settings
    trials = read_frame(job.input.trials, names=["subject", "task", "condition"])
    sets = condition_sets(job.settings.distances.sets, sorted(set(trials.condition)))
    tests = compare_sets(trials, {name: members for name, members in sets.items() if name != ALL})
    by_condition = summarise(trials, ["subject", "task", "condition"])
    write_table(job.output.table, by_condition.to_dict("records"), SUMMARY_COLUMNS)
    write_table(job.output.tests, (vars(t) | t.result.row() for t in tests), TESTED | TEST_COLUMNS)
    by_subject = summarise(trials, ["subject", "task"])
    section = behaviour_section(job.output.section, by_condition, by_subject, tests, settings)
    if settings.source == "forces":
        show_forces(section, job.given["example"], job)
    section.save()
