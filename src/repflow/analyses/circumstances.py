"""What gives a finding about patterns its caveats."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from repflow.analyses.regions import partial_regions


@dataclass(frozen=True)
class Circumstances:
    """What is known of a study beyond its patterns.

    Attributes
    ----------
    same_order : collection of str
        The subjects whose runs repeat an order of trials.
    partial_regions : collection of str
        The ROIs that lie mostly outside the mask.
    run_names : mapping
        By subject, the names under which `exclude.runs` knows the runs 1, 2, ...
    """

    same_order: Collection[str] = ()
    partial_regions: Collection[str] = ()
    run_names: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def caveats(self, roi: str, subjects: Collection[str]) -> list[str]:
        applies = {
            "same_order": any(subject in self.same_order for subject in subjects),
            "partial_region": roi in self.partial_regions,
            "one_subject": len(subjects) == 1,
        }
        return [caveat for caveat, so in applies.items() if so]


def circumstances_of(given: Mapping[str, Any], regions: Iterable[pd.DataFrame]) -> Circumstances:
    """From a rule's `same_order` and `run_names`, and the subjects' tables of regions."""
    tables = list(regions)
    partial = partial_regions(pd.concat(tables, ignore_index=True)) if tables else ()
    return Circumstances(given["same_order"], partial, given.get("run_names", {}))
