"""A test's result, as a row of a table and as a phrase."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from repflow._arguments import instance, instances

#: The columns of `Result.row`, described for a sidecar.
TEST_COLUMNS = {
    "n": "The number of subjects, or other units, in the test",
    "estimate": "The mean, mean difference or slope; the median for a Wilcoxon test",
    "standard_error": "The standard error of the estimate",
    "test": "The statistic: t, F, W (Wilcoxon's sum of positive ranks) or U (Mann and Whitney's)",
    "statistic": "Its value",
    "df_effect": "The numerator degrees of freedom of F",
    "df": "The error degrees of freedom",
    "alternative": "two-sided, greater or less",
    "p": "The p value, uncorrected",
    "p_bonferroni": "The p value times the number of tests in its family, where it has one",
}


@dataclass(frozen=True)
class Result:
    """A test's result. What cannot be computed, as with one subject or no variance, is NaN.

    The attributes are the columns that `TEST_COLUMNS` describes.
    """

    test: str
    n: int
    statistic: float = math.nan
    p: float = math.nan
    df: float = math.nan
    df_effect: float = math.nan
    estimate: float = math.nan
    standard_error: float = math.nan
    alternative: str = "two-sided"
    p_bonferroni: float = math.nan

    def row(self) -> dict[str, Any]:
        return {column: getattr(self, column) for column in TEST_COLUMNS}

    def __str__(self) -> str:
        """Such as `t(8) = 6.18, p = 0.00013, one-sided`."""
        if math.isnan(self.p):
            return f"no test: {'too few subjects' if self.n < 2 else 'no variance'}"
        known = [df for df in (self.df_effect, self.df) if not math.isnan(df)]
        degrees = ", ".join(f"{round(df, 2):g}" for df in known)
        value = f"({degrees}) = {self.statistic:.2f}" if degrees else f" = {self.statistic:g}"
        parts = [self.test + value, f"p = {self.p:.2g}"]
        if self.alternative != "two-sided":
            parts.append("one-sided")
        if not math.isnan(self.p_bonferroni):
            parts.append(f"Bonferroni p = {self.p_bonferroni:.2g}")
        return ", ".join(parts)


Key = TypeVar("Key")


def bonferroni(family: Sequence[Result]) -> list[Result]:
    """Correct a family of tests for those among them that could be computed.

    Parameters
    ----------
    family : list of Result

    Returns
    -------
    list of Result
        The same, with `p_bonferroni`.
    """
    family = instances("family", family, Result, least=0)
    count = sum(not math.isnan(result.p) for result in family)
    return [
        result if math.isnan(result.p) else replace(result, p_bonferroni=min(result.p * count, 1))
        for result in family
    ]


def bonferroni_by_key(family: Mapping[Key, Result]) -> dict[Key, Result]:
    """`bonferroni`, for results that have names.

    Parameters
    ----------
    family : dict of Result

    Returns
    -------
    dict of Result
        The same, with `p_bonferroni`.
    """
    instance("family", family, Mapping)  # type: ignore[type-abstract]
    return dict(zip(family, bonferroni(list(family.values())), strict=True))
