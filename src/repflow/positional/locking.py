"""Averages of a time series around events."""

import numpy as np
from scipy.signal import detrend

from repflow.arrays import Array


def percent_change(series: Array) -> Array:
    """(volumes,) in percent of the mean, without the linear trend; NaN if the mean is no scale."""
    mean = series.mean()
    return 100 * detrend(series) / mean if mean > 0 else np.full(len(series), np.nan)


def around(series: Array, times: Array, onsets: Array, offsets: Array) -> Array:
    """(onsets, offsets) the series, sampled at `times`, interpolated; NaN beyond the run."""
    return np.interp(onsets[:, None] + offsets, times, series, np.nan, np.nan)
