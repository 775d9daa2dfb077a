"""Bring every slice of a run to one moment of acquisition."""

from dataclasses import dataclass

import numpy as np

from repflow.arrays import AnyArray
from repflow.preprocess.filters import as_filter


@dataclass(frozen=True)
class SliceDelays:
    """How long after the reference time each slice along voxel axis `axis` came, in volumes."""

    delays: AnyArray
    axis: int = 2


def correct_slice_timing(run: AnyArray, slices: SliceDelays) -> None:
    """Interpolate each slice of a floating-point run (i, j, k, time) in time, in place.

    The interpolation is band-limited (sinc), with the run mirrored at both ends so that a drift
    does not wrap around: the cosine transform of the series is evaluated at the shifted times.
    """
    times = np.arange(run.shape[3]) + 0.5
    frequencies = np.pi * np.arange(len(times)) / len(times)
    cosines = np.cos(np.outer(frequencies, times))
    analysis = cosines / (cosines**2).sum(axis=1, keepdims=True)
    for series, delay in zip(np.moveaxis(run.T, 3 - slices.axis, 0), slices.delays, strict=True):
        matrix = as_filter(np.cos(np.outer(times - delay, frequencies)) @ analysis)
        # Without the baseline, single precision is ample and constant voxels stay constant.
        baseline = series[0].copy()
        changes = (series - baseline).reshape(len(times), -1)
        series[:] = (matrix @ changes).reshape(series.shape) + baseline
