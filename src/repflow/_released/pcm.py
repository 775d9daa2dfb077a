"""Released functions of PCM and the first finger that both decide and draw."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from repflow.analyses._tables import tests_frame
from repflow.analyses.findings import decide
from repflow.analyses.first_finger import _LABELS, _question
from repflow.patterns.outcomes import Outcome
from repflow.pcm.sequences import Contrast
from repflow.report.first_finger import _save
from repflow.report.section import Section
from repflow.stats import Result


def first_finger_section(
    path: Path,
    contrasts: Mapping[str, Mapping[str, Contrast]],
    tests: Mapping[str, Mapping[str, Result]],
    table: Path,
    tests_table: Path,
) -> None:
    """Save the section. Contrasts and their tests are by name, then by ROI."""
    values = pd.DataFrame(
        (subject, roi, name, difference)
        for name, regions in contrasts.items()
        for roi, contrast in regions.items()
        for subject, difference in enumerate(contrast.different - contrast.same)
    ).rename(columns=dict(enumerate(["subject", "roi", "contrast", "difference"])))
    results = {(roi, name): each for name, own in tests.items() for roi, each in own.items()}
    findings = decide(_question(*key, Outcome(each.p), ()) for key, each in results.items())
    section = Section(path, "First-finger effect")
    for sentence in findings.text:
        section.finding(sentence)
    _save(section, table, tests_table, values.dropna(), tests_frame(results, _LABELS), findings)
