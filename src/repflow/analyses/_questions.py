"""Questions that a t test over subjects answers."""

import math
from typing import Any

from repflow.analyses.findings import Question
from repflow.stats import Result


def from_t(test: Result, greater: bool = False, **words: Any) -> Question:
    """From a two-sided test, which `greater` makes one-sided. `words` are the question's own."""
    p = test.p
    if greater:
        p = p / 2 if test.statistic > 0 else 1 - p / 2
    statistic = f"t({test.df:g}) = {test.statistic:.2f}" + ", one-sided" * greater
    needs = "the subjects do not differ at all"
    if test.n < 2:
        needs = f"it takes at least 2 subjects with a value, and there are {test.n}"
    return Question(p=p, statistic="" if math.isnan(p) else statistic, needs=needs, **words)
