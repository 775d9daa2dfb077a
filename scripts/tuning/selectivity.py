"""Voxels' selectivity in every ROI, with its tests and figures."""

import numpy as np

from repflow.errors import listed, warn
from repflow.inputs.tuning import correlation_of
from repflow.io.patterns import read_patterns
from repflow.io.tables import write_table
from repflow.io.tuning import KEYS, contrast_columns
from repflow.report.tuning_selectivity import MEASURES, SelectivitySection
from repflow.tuning import VoxelTest, measure_selectivity
from repflow.tuning.group import Scores, above_zero, between_regions, rows_of
from repflow.workflow.job import running

COLUMNS = {
    "runs": "The runs that have every condition; only those are used",
    "voxels": "The number of voxels in the ROI",
    "selected": "The number that pass the F test",
    "signal": "The signal variance of the selected voxels",
    "noise": "Their noise variance in one run",
    "index": "Their mean selectivity: 1 minus the mean scaled response to the other conditions",
    "random": "The index expected of random tuning at that signal and noise",
    "selective": "The index expected of perfect tuning",
    "normalised": "The index from random (0) to selective (1), as published",
    "matched_random": "As random, with voxels as strong as the ROI's own",
    "matched_selective": "As selective, with voxels as strong as the ROI's own",
    "matched": "The index from matched_random (0) to matched_selective (1)",
}
CURVES = KEYS | {
    "preferred": "The condition to which the voxels respond most",
    "voxels": "The number of such voxels among the selected ones",
    "condition": "The condition",
    "response": "Their mean response to it, each voxel scaled to run from 0 to 1",
}

with running() as job:
    settings, given, output = job.settings.selectivity, job.given, job.output
    assert settings
    conditions, test = given["conditions"], VoxelTest(settings.voxel_test, settings.alpha)
    correlation, results = correlation_of(given["correlation"], conditions), {}
    for done, (subject, path) in enumerate(zip(given["subjects"], job.input.patterns, strict=True)):
        job.progress(done, len(given["subjects"]))
        for roi, patterns in read_patterns(path, "univariate").items():
            results[subject, roi] = result = measure_selectivity(
                patterns, conditions, correlation, test, settings.simulations, settings.seed
            )
            if result.runs < len(patterns.runs):
                warn(
                    f"The selectivity of sub-{subject} uses the {result.runs} of "
                    f"{len(patterns.runs)} runs that have all of {listed(conditions)}."
                )
    rows = [
        {"subject": subject, "roi": roi} | {name: getattr(result, name) for name in COLUMNS}
        for (subject, roi), result in results.items()
    ]
    write_table(output.table, rows, KEYS | COLUMNS)
    curves = (
        (*key, conditions[best], result.preferring[best], conditions[other], response)
        for key, result in results.items()
        for (best, other), response in np.ndenumerate(result.curves)
    )
    write_table(output.curves, (dict(zip(CURVES, row, strict=True)) for row in curves), CURVES)
    if unknown := [f"{r['roi']} of sub-{r['subject']}" for r in rows if np.isnan(r["normalised"])]:
        warn(
            f"Selectivity could not be normalised in {listed(unknown)}: there are too few runs, no "
            "voxel was selected, or those selected have too little signal. Tests leave these out."
        )

    cells = ((row["subject"], row["roi"], name, row[name]) for row in rows for name in MEASURES)
    scores = Scores.of(cells).known()
    tests = above_zero(scores)
    for measure in scores.levels:
        tests |= between_regions(scores, measure, settings.most_selective, "greater")
    columns = contrast_columns("measure", "normalised or matched")
    del columns["other_measure"]
    write_table(output.tests, rows_of(tests, "measure"), columns)

    section = SelectivitySection(output.section, results, scores, tests, settings)
    section.add_curves(conditions, output.curves)
    section.add_indices(output.table, output.tests)
    section.add_methods(conditions, given["correlation"], given["ready"])
    section.save()
