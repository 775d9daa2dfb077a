"""A subject's noise-normalised patterns in each region."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError, warn
from repflow.io.patterns import Unnormalised
from repflow.patterns import Noise, Patterns, normalise
from repflow.patterns.summary import design_cautions
from repflow.settings.patterns import Normalisation


def normalised_regions(
    settings: Normalisation,
    betas: Patterns,
    noise: Noise,
    regions: Mapping[str, NDArray[Any]],
    activity: NDArray[Any] | None = None,
    who: str = "The patterns",
    kind: str = "ROI",
) -> Iterator[tuple[str, Patterns, Unnormalised]]:
    """Each region that has a usable voxel: its name, its patterns, and what they were made from.

    Parameters
    ----------
    settings : Normalisation
    betas : Patterns
        The estimates in all voxels of `noise`.
    noise : Noise
    regions : mapping of name to voxel indices
    activity : (conditions, voxels), optional
        Percent signal change.
    who, kind : str
        Whose data these are, and what a region is called, for messages. Only for an ROI do
        unusable voxels draw a warning.
    """
    for name, voxels in regions.items():
        try:
            result = normalise(betas.Y, noise, voxels, settings.normalisation, settings.shrinkage)
        except InputError as error:
            raise InputError(f"{who}, {kind} {name}: {error}") from None
        if (dropped := np.sum(~result.kept)) and kind == "ROI":
            warn(
                f"{who}: {dropped} of the {len(result.kept)} voxels of {name} are "
                "constant or not finite, and were left out."
            )
        if len(kept := np.arange(betas.n_voxels)[voxels][result.kept]):
            own = betas.select_voxels(kept)
            change = None if activity is None else activity[:, kept].mean(axis=1, dtype=float)
            source = Unnormalised(
                own.Y.astype(np.float32), result.noise_variance, result.shrinkage, change
            )
            yield name, replace(own, Y=result.Y), source


def warn_of_design(patterns: Patterns, who: str) -> None:
    """Name each way in which missing conditions affect this subject's distances."""
    for caution in design_cautions(patterns):
        warn(f"{who}: {caution}")
