"""What is measured in each voxel, of real and of simulated data alike. Conditions come first."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtri

from repflow._arguments import number, word


@dataclass(frozen=True)
class VoxelTest:
    """The omnibus F test that selects voxels, in its two published versions.

    For K conditions and M runs, F = [sum of squared means / (K - 1)] / [within-condition sum of
    squares / M / (KM - K - M)]. `differences` removes each run's mean first, as the manuscript
    did. `baseline` does not, as in the authors' revision, so a common response counts too.

    Parameters
    ----------
    against : {"differences", "baseline"}
    alpha : float
        The test's level; 1 takes all voxels.
    """

    against: Literal["differences", "baseline"] = "differences"
    alpha: float = 0.05

    def __post_init__(self) -> None:
        vars(self).update(
            against=word("against", self.against, ("differences", "baseline")),
            alpha=number("alpha", self.alpha, most=1, positive=True),
        )

    @staticmethod
    def is_possible(conditions: int, runs: int) -> bool:
        return conditions * runs > conditions + runs

    def critical(self, conditions: int, runs: int) -> float:
        """The F that a voxel must reach."""
        return float(fdtri(conditions - 1, conditions * runs - conditions - runs, 1 - self.alpha))

    def noise_df(self, conditions: int, runs: int) -> int:
        """The true degrees of freedom of `within`, which are not quite those of the formula."""
        return (conditions - (self.against == "differences")) * (runs - 1)

    def passes(self, means: NDArray[Any], within: NDArray[Any], runs: int) -> NDArray[np.bool_]:
        """From means over runs (K, ...) and the sum of squares about them (...)."""
        conditions = len(means)
        if self.against == "differences":
            means = means - means.mean(axis=0)
        error_df = conditions * runs - conditions - runs
        least = self.critical(conditions, runs) * (conditions - 1) / (runs * error_df)
        between = np.einsum("k...,k...->...", means, means)
        return (between >= least * within) & (np.ptp(means, axis=0) > 0)

    def select(self, responses: NDArray[Any]) -> NDArray[np.bool_]:
        """(voxels,) from responses (runs, K, voxels)."""
        if self.against == "differences":
            responses = responses - responses.mean(axis=1, keepdims=True)
        means = responses.mean(axis=0)
        return self.passes(means, ((responses - means) ** 2).sum(axis=(0, 1)), len(responses))


def scaled_curves(means: NDArray[Any]) -> NDArray[Any]:
    """Tuning curves (K, ...) that run from 0, for the weakest response, to 1."""
    above = means - means.min(axis=0)
    return above / above.max(axis=0)


def symmetric_index(conditions: int) -> float:
    """The mean index of tuning curves that are as likely as their mirror images, as Gaussian ones
    are: a curve's index and its negative's add up to K / (K - 1).
    """
    return conditions / (2 * (conditions - 1))


def selectivity_index(means: NDArray[Any]) -> NDArray[Any]:
    """1 minus the mean scaled response to all but the preferred condition, from means (K, ...)."""
    top, conditions = means.max(axis=0), len(means)
    return (conditions * top - means.sum(axis=0)) / ((conditions - 1) * (top - means.min(axis=0)))
