"""Released functions of PCM and the first finger that both decide and draw."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from repflow.analyses._claims import questions
from repflow.analyses._tables import tests_frame
from repflow.analyses.circumstances import Circumstances
from repflow.analyses.findings import decide
from repflow.analyses.first_finger import _LABELS, _asked
from repflow.analyses.power import power_tables
from repflow.arrays import Array
from repflow.io.frames import write_frame
from repflow.patterns.outcomes import Outcome
from repflow.pcm.power import Plan, Recovery
from repflow.pcm.sequences import Contrast
from repflow.report.first_finger import _add_contrasts
from repflow.report.power import draw_power
from repflow.report.section import Section
from repflow.stats import Result


def save_power(folder: Path, recoveries: Mapping[Plan, Recovery], similarity: Array) -> None:
    """Write `power.tsv`, `power_pairs.tsv`, and the figure as `power.png` and `power.svg`."""
    outcomes, pairs = power_tables(recoveries, similarity)
    write_frame(folder / "power.tsv", outcomes)
    write_frame(folder / "power_pairs.tsv", pairs)
    draw_power(folder, recoveries)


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
    asked = [_asked(*key, Outcome(each.p), ()) for key, each in results.items()]
    findings = decide(questions(asked, Circumstances()))
    section = Section(path, "First-finger effect")
    for sentence in findings.text:
        section.finding(sentence)
    _add_contrasts(
        section, table, tests_table, values.dropna(), tests_frame(results, _LABELS), findings
    )
    section.save()
