"""Group tests. Subjects run along the first axis; a subject with a NaN is left out of a test."""

from repflow.stats.anova import repeated_measures_anova
from repflow.stats.describe import mean_and_error, mean_of_known
from repflow.stats.means import (
    compare_slopes,
    one_sample_t,
    paired_t,
    rank_sum,
    slope_through_origin,
    unpaired_t,
    wilcoxon,
)
from repflow.stats.result import TEST_COLUMNS, Result, bonferroni, bonferroni_by_key

__all__ = [
    "TEST_COLUMNS",
    "Result",
    "bonferroni",
    "bonferroni_by_key",
    "compare_slopes",
    "mean_and_error",
    "mean_of_known",
    "one_sample_t",
    "paired_t",
    "rank_sum",
    "repeated_measures_anova",
    "slope_through_origin",
    "unpaired_t",
    "wilcoxon",
]
