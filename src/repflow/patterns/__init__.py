"""Activity patterns and their geometry: normalisation, distances, RSA, scaling and decoding."""

from typing import TYPE_CHECKING, Any

from repflow.patterns.data import Patterns
from repflow.patterns.decoding import decoding_accuracy
from repflow.patterns.evidence import effective_voxels
from repflow.patterns.mds import classical_mds
from repflow.patterns.moments import (
    crossnobis,
    distances_from_moment,
    moment_from_distances,
    second_moment,
)
from repflow.patterns.noise import Noise, normalise

if TYPE_CHECKING:
    from repflow.patterns.rdms import Rdms
    from repflow.patterns.rsa import compare_models, noise_ceilings, similarity
    from repflow.patterns.searchlight import searchlight as run_searchlight

__all__ = [
    "Noise",
    "Patterns",
    "Rdms",
    "classical_mds",
    "compare_models",
    "crossnobis",
    "decoding_accuracy",
    "distances_from_moment",
    "effective_voxels",
    "moment_from_distances",
    "noise_ceilings",
    "normalise",
    "run_searchlight",
    "second_moment",
    "similarity",
]


def __getattr__(name: str) -> Any:
    """These come late, since SciPy and Numba would slow down every command."""
    if name == "run_searchlight":
        from repflow.patterns.searchlight import searchlight as found

        return found
    if name in __all__:
        from repflow.patterns import rdms, rsa

        return rdms.Rdms if name == "Rdms" else getattr(rsa, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
