"""Released helpers that judged tests one by one, before there was a table of findings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from repflow.errors import listed
from repflow.patterns.group import Tests
from repflow.stats import Result

ALPHA = 0.05
STARS = "* p < 0.05, ** p < 0.01, *** p < 0.001; one-sided t tests, uncorrected"


def rows_of(tests: Tests) -> Iterator[dict[str, Any]]:
    """A tidy row for each test."""
    for measure, sets in tests.items():
        for name, regions in sets.items():
            for roi, result in regions.items():
                yield {"roi": roi, "set": name, "measure": measure} | result.row()


def significant_regions(results: Mapping[str, Result]) -> str:
    """Where a test passes and where it does not, with the statistic of the clearest region."""
    tested = {roi: result for roi, result in results.items() if np.isfinite(result.p)}
    if len(tested) == 1:
        tested = {roi: replace(result, p_bonferroni=np.nan) for roi, result in tested.items()}
    best = min(tested, key=lambda roi: tested[roi].p)
    passed = [roi for roi, result in tested.items() if result.p < ALPHA]
    if not passed:
        return f"in no ROI significantly (closest in {best}: {tested[best]})"
    failed = [roi for roi in tested if roi not in passed]
    clearest = f"p < {ALPHA} uncorrected; clearest in {best}: " if len(passed) > 1 else ""
    others = f", but not significantly in {listed(failed)}" if failed else ""
    fragile = [roi for roi in passed if tested[roi].p_bonferroni >= ALPHA]
    lost = f"; after Bonferroni's correction, not in {listed(fragile)}" if fragile else ""
    return f"in {listed(passed)} ({clearest}{tested[best]}){others}{lost}"


def was_tested(results: Mapping[str, Result]) -> bool:
    return any(np.isfinite(result.p) for result in results.values())
