"""Maps of the mean distance within sets of conditions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.patterns.data import Patterns
from repflow.patterns.noise import Noise
from repflow.patterns.searchlight.run import searchlight
from repflow.patterns.sets import SetsSetting, condition_sets, mean_weights


def mean_distance_maps(
    betas: Patterns,
    noise: Noise,
    neighbourhoods: NDArray[np.int32],
    coordinates: NDArray[np.float64],
    sets: SetsSetting,
    **options: Any,
) -> dict[str, NDArray[np.float32]]:
    """(centres,) mean distance of `all` and of each set in which the subject has a pair.

    The other arguments are those of `searchlight`.
    """
    members = condition_sets(sets, betas.conditions)
    weights = mean_weights(members, betas.conditions, betas.repeated_conditions)
    stacked = np.array(list(weights.values()))
    maps = searchlight(betas, noise, neighbourhoods, coordinates, stacked, **options)
    return dict(zip(weights, maps.T, strict=True))
