"""Naming the runs and volumes that cost much of the analysis mask."""

from collections.abc import Sequence

import numpy as np

from repflow.arrays import AnyArray, Array, Mask
from repflow.errors import listed, warn
from repflow.glm.scaling import MASK_THRESHOLD

_MUCH, _MOST, _BY_ONE_VOLUME = 0.2, 0.5, 0.05


def name_costly_volumes(series: AnyArray, signal: Array, inside: Mask, label: str) -> None:
    """Warn if the implicit mask `inside` lacks much of what the usual volume shows."""
    thresholds, some = MASK_THRESHOLD * signal, np.linspace(0, len(series) - 1, 7)[1:-1].astype(int)
    usual = np.count_nonzero(series[some] > thresholds[some, None], axis=0) > len(some) / 2
    lost = _lost(usual, inside)
    if lost < _MUCH:
        return
    costs = np.array([np.mean(v[usual] <= t) for v, t in zip(series, thresholds, strict=True)])
    culprits = np.flatnonzero(costs > max(_BY_ONE_VOLUME, 5 * float(np.median(costs))))
    if culprits.size:
        warn(
            f"{label}: kept volume(s) {listed(culprits + 1)} are dark in part, and cost the "
            f"analysis mask {lost:.0%} of the head. Drop them with preprocess.discard_volumes or "
            "discard_last, use exclude.runs, or give glm.mask."
        )
    elif lost > _MOST:
        warn(
            f"{label}: {lost:.0%} of the head falls below the mask's threshold at some time, "
            "through noise, drift or movement, and is not analysed. Give glm.mask."
        )


def name_costly_runs(masks: Sequence[Mask], labels: Sequence[str], what: str) -> None:
    """Warn of each run whose mask lacks much of what at least half of the runs have."""
    counts = sum((mask.astype(np.int16) for mask in masks[1:]), masks[0].astype(np.int16))
    usual = counts >= len(masks) / 2
    for mask, label in zip(masks, labels, strict=True):
        lost = _lost(usual, mask)
        if lost >= _MUCH:
            warn(
                f"{label}: its {what} lacks {lost:.0%} of the voxels that other runs have, and "
                "so does the analysis mask. Check that it is aligned with them and covers as "
                "much, or leave it out with exclude.runs."
            )


def _lost(usual: Mask, kept: Mask) -> float:
    return float(np.mean(~kept[usual])) if usual.any() else 0.0
