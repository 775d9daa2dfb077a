"""What a design's timing does to the estimates of a region that has no positional code.

A first level whose HRF is right separates overlapping responses without bias. A voxel that
responds early or late leaks into its neighbours' estimates, and the first and last items of a
sequence have other neighbours than the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array
from repflow.glm.design import Design
from repflow.glm.fit import RunModel
from repflow.positional.measures import Sequences

#: The latencies at which a design is worked out, in standard deviations. A voxel's is the sum
#: of two standard normal draws, its region's and its own.
LATENCY_STEPS = np.linspace(-4, 4, 25)


@dataclass(frozen=True, eq=False)
class Timing:
    """How the estimates depend on the true responses, for each of `LATENCY_STEPS`.

    Attributes
    ----------
    conditions : each row's condition
    sources : the regressors that have a response: conditions, nuisance events and modulators
    leakage : (latencies, rows, sources) each estimate's share of each source's true amplitude
    covariance : (rows, rows) of the estimates, for unit noise variance
    """

    conditions: tuple[str, ...]
    sources: tuple[str, ...]
    leakage: Array
    covariance: Array

    @property
    def recovered(self) -> float:
        """The share of a response common to all rows that is estimated, at a typical latency."""
        own = np.isin(self.sources, self.conditions)
        shares = self.leakage[:, :, own].sum(axis=2).mean(axis=1)
        return float(np.average(shares, weights=np.exp(-(LATENCY_STEPS**2) / 4)))


def design_timing(
    models: Sequence[RunModel],
    delayed: Sequence[Sequence[Design]],
    runs: NDArray[Any],
    conditions: Sequence[str],
) -> Timing:
    """The timing of the estimates of these conditions in these runs, counted from 1.

    `delayed` has, for each run, its design with the events moved by each of `LATENCY_STEPS`.
    """
    sources = tuple(
        dict.fromkeys(
            each.name
            for model in models
            for each in model.design.regressors
            if each.is_task and each.kind != "derivative"
        )
    )
    leakage = np.zeros((len(LATENCY_STEPS), len(runs), len(sources)))
    covariance = np.zeros((len(runs), len(runs)))
    for run, (model, designs) in enumerate(zip(models, delayed, strict=True), start=1):
        rows = np.flatnonzero(runs == run)
        names = [each.name for each in model.design.regressors]
        own = [names.index(conditions[row]) for row in rows.tolist()]
        covariance[np.ix_(rows, rows)] = model.covariance[np.ix_(own, own)]
        for shares, design in zip(leakage, designs, strict=True):
            fitted = model.estimator[own] @ design.matrix
            for each, column in zip(design.regressors, fitted.T, strict=True):
                if each.is_task and each.name in sources:
                    shares[rows, sources.index(each.name)] = column
    return Timing(tuple(conditions), sources, leakage, covariance)


def position_free(data: Sequences) -> Array:
    """(rows, voxels) each item's mean pattern, or that of all rows where it cannot be learnt."""
    patterns = np.tile(data.Y.mean(axis=0), (len(data.Y), 1))
    if data.item is not None:
        for item in np.unique(data.item[data.recurring]):
            patterns[data.item == item] = data.Y[data.item == item].mean(axis=0)
    return patterns


def with_amplitudes(data: Sequences) -> Array:
    """(rows, voxels) `position_free`, with the gain and offset that fit each position best."""
    patterns = position_free(data)
    for position in data.positions:
        rows = data.position == position
        expected = patterns[rows].mean(axis=0)
        predictors = np.column_stack([expected, np.ones_like(expected)])
        gain, offset = np.linalg.lstsq(predictors, data.Y[rows].mean(axis=0))[0]
        patterns[rows] = gain * patterns[rows] + offset
    return patterns


def timing_only(
    data: Sequences,
    timing: Timing,
    responses: Mapping[str, Array],
    noise: NDArray[Any],
    count: int,
    rng: np.random.Generator,
) -> Iterator[Sequences]:
    """The estimates that this design gives, `count` times, when only latencies and noise vary.

    Parameters
    ----------
    responses : each source's true pattern (voxels,)
    noise : (time points, voxels) white in time, with the region's covariance in space; at least
        as many time points as `data` has rows
    """
    amplitudes = np.array([responses[name] for name in timing.sources])
    root = np.linalg.cholesky(timing.covariance)
    rows, voxels = data.Y.shape
    for _ in range(count):
        latencies = rng.standard_normal() + rng.standard_normal(voxels)
        nearest = np.abs(latencies - LATENCY_STEPS[:, None]).argmin(axis=0)
        estimates = root @ noise[rng.choice(len(noise), rows, replace=False)]
        for step in np.unique(nearest):
            estimates[:, nearest == step] += timing.leakage[step] @ amplitudes[:, nearest == step]
        yield replace(data, Y=estimates)
