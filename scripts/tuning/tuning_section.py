"""The report's sections on the number of elements, on selectivity and on encoding models."""

from collections.abc import Callable
from pathlib import Path

from repflow.inputs.tuning import design_of
from repflow.io import tuning as tables
from repflow.io.frames import read_frame
from repflow.report import tuning_selectivity, tuning_sizes
from repflow.report.section import Section
from repflow.report.tuning_encoding import EncodingSection
from repflow.workflow.job import Job, running


def draw_sizes(job: Job, distances: Path, tests_path: Path, findings: Path) -> None:
    section = Section(job.output.size_effects, "Effects of the number of elements")
    section.answers(read_frame(findings))
    means, tests = read_frame(distances), read_frame(tests_path)
    for measure in tuning_sizes.MEASURES:
        own = tables.tests_in(tests[tests.measure == measure], "size")
        scores = tables.size_scores_in(means, measure)
        tuning_sizes.add_size_effects(section, measure, scores, own, tests_path)
    if len(tests):
        section.methods(
            "Effects of the number of elements were tested with repeated-measures ANOVAs. "
            "Conclusions rest on Greenhouse and Geisser's degrees of freedom, and on Holm's "
            "correction over ROIs."
        )
    else:
        section.note("There is nothing to test: the conditions do not come in two sizes.")
    section.save()


def draw_selectivity(job: Job, path: Path, curves: Path, tests: Path, findings: Path) -> None:
    settings, given, table = job.settings.selectivity, job.given["selectivity"], read_frame(path)
    assert settings
    section = tuning_selectivity.SelectivitySection(
        job.output.selectivity,
        tables.selectivity_in(table, read_frame(curves)),
        tables.wide_scores_in(table, tuning_selectivity.MEASURES).known(),
        tables.tests_in(read_frame(tests), "measure"),
        settings,
        read_frame(findings),
    )
    section.add_curves(given["conditions"], curves)
    section.add_indices(path, tests)
    section.add_methods(given["conditions"], given["correlation"], job.given["ready"])
    section.save()


def draw_encoding(job: Job, path: Path, gains: Path, tests: Path, findings: Path) -> None:
    settings, given = job.settings.encoding, job.given["encoding"]
    assert settings
    section = EncodingSection(
        job.output.encoding,
        design_of(settings, given["conditions"], given["tables"]),
        tables.scores_in(read_frame(path), "model", "r_norm").known(),
        tables.tests_in(read_frame(tests), "model"),
        settings,
        read_frame(findings),
    )
    section.add_fits(path, tests)
    section.add_gains(read_frame(gains).to_dict("records"), gains)
    section.save()


with running() as job:
    drawers: dict[str, Callable[..., None]] = {
        "size_effects": draw_sizes,
        "selectivity": draw_selectivity,
        "encoding": draw_encoding,
    }
    for name in vars(job.output):
        drawers[name](job, *getattr(job.input, name))
