"""Planted activity: a pattern for each condition in a patch, and the BOLD response over time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from scipy.special import gammainc

from repflow.arrays import Array
from repflow.simulate.head import Patch

_SHORTEST_EVENT_SECONDS = 0.1


@dataclass(frozen=True)
class Event:
    """`height` scales the response. `columns` are written to the events file as they are.

    An event that is not `listed` only adds a response, such as that to a modulator.
    """

    onset: float
    duration: float
    condition: str
    height: float = 1.0
    columns: tuple[tuple[str, object], ...] = ()
    listed: bool = True


@dataclass(frozen=True)
class Activity:
    """Percent signal change (conditions, voxels) that a sustained event evokes in the voxels."""

    conditions: Sequence[str]
    voxels: NDArray[np.int64]
    percent: Array


def random_patterns(patch: Patch, count: int, grain_mm: float, rng: np.random.Generator) -> Array:
    """(count, voxels) smooth patterns, each with mean 0 and variance 1, and exactly uncorrelated.

    `grain_mm` is the width of their blobs; about a scanner voxel's survives sampling.
    """
    places = patch.voxels - patch.voxels.min(axis=0)
    noise = rng.standard_normal((count, *(places.max(axis=0) + 1)), dtype=np.float32)
    smooth = gaussian_filter(noise, grain_mm / 2.355, axes=(1, 2, 3), mode="wrap")
    patterns = smooth[:, *places.T].astype(float)
    basis, _ = np.linalg.qr((patterns - patterns.mean(axis=1, keepdims=True)).T)
    return basis.T * np.sqrt(len(places))


def patterns_with(moment: Array, patch: Patch, grain_mm: float, rng: np.random.Generator) -> Array:
    """(conditions, voxels) patterns whose second moment is exactly `moment`."""
    values, vectors = np.linalg.eigh(moment)
    root = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return root @ random_patterns(patch, len(moment), grain_mm, rng)


def response(events: Sequence[Event], conditions: Sequence[str], times: Array) -> Array:
    """(conditions, *times.shape) BOLD responses; that to an endless event settles at 1.

    The double-gamma function is integrated in closed form, on no time grid.
    """

    def step_response(seconds: Array) -> Array:
        after = seconds.clip(0)
        return (gammainc(6, after) - gammainc(16, after) / 6) * 6 / 5

    responses = np.zeros((len(conditions), *times.shape))
    for event in events:
        if event.condition in conditions:
            duration = max(event.duration, _SHORTEST_EVENT_SECONDS)
            since = times - event.onset
            shape = step_response(since) - step_response(since - duration)
            responses[conditions.index(event.condition)] += event.height * shape
    return responses
