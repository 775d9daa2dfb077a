"""Distance, decoding and activity in each set of conditions, with tests, scaling and figures."""

from dataclasses import asdict

import numpy as np

from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.patterns import read_patterns, read_region_facts
from repflow.io.rdms import read_rdms
from repflow.io.tables import write_table
from repflow.patterns.group import by_set_and_region, distance_tests, rows_of
from repflow.patterns.mds import classical_mds, contrast_matrix, differences_among
from repflow.patterns.sets import condition_sets
from repflow.patterns.summary import summarise_sets
from repflow.report.patterns_distances import DistancesSection
from repflow.stats import TEST_COLUMNS
from repflow.workflow.job import running

KEYS = {**ROI_COLUMN, "set": "The set of conditions; `all` holds every one"}
MEASURES = {
    "distance": "The mean crossnobis distance over the set's pairs",
    "accuracy": "The share of the set's patterns decoded correctly, averaged over its conditions",
    "chance": "The accuracy of guessing",
    "activity": "The mean percent signal change over the set's conditions and the ROI's voxels",
    "conditions": "The number of the set's conditions that the subject has",
    "voxels": "The number of voxels in the ROI",
    "shrinkage": "The weight on the diagonal of the ROI's noise covariance",
}
TESTED = {"measure": "distance, or accuracy_above_chance. The ROIs form a Bonferroni family"}
SCALED = {
    "roi": KEYS["roi"],
    "condition": "The condition",
    "dimension": "The dimension, from 1 to 3",
    "coordinate": "The condition's position; squared differences approximate the mean distances",
    "explained": "The dimension's share of the positive variance between conditions",
}

with running() as job:
    settings, rows = job.settings.distances, []
    for subject, path in zip(job.given["subjects"], job.input.patterns, strict=True):
        activity, shrinkage = (read_region_facts(path, name) for name in ("activity", "shrinkage"))
        for roi, patterns in read_patterns(path).items():
            weight = None if shrinkage[roi] is None else float(shrinkage[roi])
            facts = {
                "subject": subject,
                "roi": roi,
                "voxels": patterns.n_voxels,
                "shrinkage": weight,
            }
            summaries = summarise_sets(patterns, settings.sets, activity[roi])
            rows += [facts | {"set": name} | asdict(each) for name, each in summaries.items()]
    write_table(job.output.table, rows, SUBJECT_COLUMN | KEYS | MEASURES)

    regions = read_rdms(job.input.rdms)
    conditions = next(iter(regions.values())).conditions
    sets = condition_sets(settings.sets, conditions)
    grouped = by_set_and_region(rows, MEASURES, sets)
    tests = distance_tests(grouped)
    write_table(job.output.tests, rows_of(tests), KEYS | TESTED | TEST_COLUMNS)

    target = settings.mds.rotate_to or []
    contrasts = (
        differences_among(np.isin(conditions, sets.get(target, [])))
        if isinstance(target, str)
        else contrast_matrix(target, conditions)
    )
    matrices = {roi: rdms.mean() for roi, rdms in regions.items()}
    scalings = {roi: classical_mds(matrix, contrasts) for roi, matrix in matrices.items()}
    write_table(
        job.output.mds,
        (
            dict(
                zip(
                    SCALED,
                    (roi, conditions[row], axis + 1, value, scaling.explained[axis]),
                    strict=True,
                )
            )
            for roi, scaling in scalings.items()
            for (row, axis), value in np.ndenumerate(scaling.coordinates)
        ),
        SCALED,
    )

    section = DistancesSection(job.output.section, grouped, sets, settings.sets == "by_length")
    section.add_distances(tests["distance"], job.output.table, job.output.tests)
    section.add_geometry(
        matrices, scalings, target if len(contrasts) else None, job.input.table, job.output.mds
    )
    section.add_decoding(tests["accuracy_above_chance"], job.output.table)
    section.add_activity(job.output.table)
    section.add_methods(None if job.given["ready"] else job.settings.patterns)
    section.save()
