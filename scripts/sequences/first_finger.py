"""The two paired first-finger contrasts in every ROI."""

import math
from collections import defaultdict

from repflow.io.columns import ROI_COLUMN, SUBJECT_COLUMN
from repflow.io.rdms import read_rdms
from repflow.io.tables import write_table
from repflow.pcm.sequences import Contrast, first_finger_contrasts
from repflow.report.first_finger import first_finger_section
from repflow.stats import TEST_COLUMNS, bonferroni_by_key, paired_t
from repflow.workflow.job import running

LABELS = {
    **ROI_COLUMN,
    "contrast": "finger_to_sequence (a single finger and a multi-finger sequence) or "
    "between_sequences (two multi-finger sequences)",
}
COLUMNS = {
    **SUBJECT_COLUMN,
    **LABELS,
    "same": "The mean crossnobis distance of the pairs with the same first finger",
    "different": "The mean crossnobis distance of the pairs with different first fingers",
    "difference": "different minus same",
}

with running() as job:
    presses, rows = job.given["presses"], []
    contrasts: dict[str, dict[str, Contrast]] = defaultdict(dict)
    for roi, everything in read_rdms(job.input.rdms).items():
        rdms = everything.select(list(presses))
        sequences = [presses[name] for name in rdms.conditions]
        for name, contrast in first_finger_contrasts(rdms.distances, sequences).items():
            contrasts[name][roi] = contrast
            rows += [
                dict(zip(COLUMNS, (subject, roi, name, same, other, other - same), strict=True))
                for subject, same, other in zip(rdms.subjects, *contrast, strict=True)
                if not math.isnan(other - same)
            ]
    tests = {
        name: bonferroni_by_key(
            {roi: paired_t(c.different, c.same, "greater") for roi, c in regions.items()}
        )
        for name, regions in contrasts.items()
    }
    write_table(job.output.table, rows, COLUMNS)
    write_table(
        job.output.tests,
        (
            {"roi": roi, "contrast": name} | result.row()
            for name, results in tests.items()
            for roi, result in results.items()
        ),
        LABELS | TEST_COLUMNS,
    )
    first_finger_section(job.output.section, contrasts, tests, job.output.table, job.output.tests)
