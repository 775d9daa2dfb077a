"""The haemodynamic response: a difference of two gamma densities."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from repflow._arguments import number
from repflow.errors import InputError
from repflow.glm.algebra import orthogonalised


@dataclass(frozen=True)
class Hrf:
    """The haemodynamic response, by SPM's seven parameters.

    Parameters
    ----------
    peak, undershoot : seconds; the delays of the response and of its undershoot
    onset : seconds by which the whole function is delayed
    peak_dispersion, undershoot_dispersion : seconds
    ratio : the response's area over the undershoot's
    length : seconds after which the function is cut off
    """

    peak: float = 6.0
    undershoot: float = 16.0
    onset: float = 0.0
    peak_dispersion: float = 1.0
    undershoot_dispersion: float = 1.0
    ratio: float = 6.0
    length: float = 32.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = number(name, value, positive=name != "onset")
        if self.ratio <= 1 or self.onset >= self.length:
            raise InputError("The response needs a `ratio` above 1, and an `onset` below `length`.")

    def sampled(self, step: float) -> NDArray[np.float64]:
        """The response every `step` seconds from 0 to `length`, with a sum of 1."""
        times = np.arange(math.floor(self.length / step) + 1, dtype=float) * step - self.onset
        response = _gamma_density(times, self.peak, self.peak_dispersion)
        response -= _gamma_density(times, self.undershoot, self.undershoot_dispersion) / self.ratio
        return response / response.sum()

    def basis(self, step: float, derivative: bool) -> NDArray[np.float64]:
        """(samples, 1 or 2) the response, and its difference from itself one second later."""
        response = self.sampled(step)
        if not derivative:
            return response[:, None]
        delayed = replace(self, onset=self.onset + 1).sampled(step)
        return orthogonalised(np.column_stack([response, response - delayed]))


def _gamma_density(times: NDArray[np.float64], mean: float, scale: float) -> NDArray[np.float64]:
    shape = mean / scale
    density = np.zeros_like(times)
    scaled = times[times > 0] / scale
    density[times > 0] = np.exp((shape - 1) * np.log(scaled) - scaled - math.lgamma(shape)) / scale
    return density
