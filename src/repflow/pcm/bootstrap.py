"""The interval of a correlation that is fitted to a group."""

import math

import numpy as np
from scipy.special import ndtr, stdtrit

from repflow.arrays import Array
from repflow.pcm.models import CorrelationModel
from repflow.pcm.parametric import Members, climb
from repflow.pcm.statistics import Statistics

#: With fewer, even the range of the subjects misses their median in over 10% of studies.
LEAST_SUBJECTS = 5


def resampled_correlations(
    statistics: Statistics, model: CorrelationModel, theta: Array, draws: Members
) -> Array:
    """The r of the group fit to each row of `draws`, climbing from the whole group's `theta`."""
    distinct, which = np.unique(np.sort(draws, axis=1), axis=0, return_inverse=True)
    # A variance that the group has put at zero could not grow again.
    start = np.append(np.maximum(theta[:-1], theta[: 2 * len(model.within)].max() - 6), theta[-1])
    return climb(model, statistics, distinct, np.tile(start, (len(distinct), 1))).x[which, -1]


def correlation_interval(
    statistics: Statistics, model: CorrelationModel, theta: Array, samples: int
) -> tuple[float, float]:
    """The 95% interval of r from resampling subjects; NaN for too few of them.

    Plain percentiles are too narrow in a small group, so they are widened as t is over z.
    """
    count = len(statistics)
    if count < LEAST_SUBJECTS or not samples:
        return math.nan, math.nan
    draws = np.random.default_rng(0).integers(count, size=(samples, count))
    tail = ndtr(math.sqrt(count / (count - 1)) * stdtrit(count - 1, 0.025))
    values = resampled_correlations(statistics, model, theta, draws)
    low, high = np.quantile(values, [tail, 1 - tail])
    return float(low), float(high)
