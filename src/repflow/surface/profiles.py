"""Cross-sections through maps on a flat surface."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.surface.mesh import Mesh


@dataclass(frozen=True)
class CrossSection:
    """A strip of a flat map: from `start` to `end` (x, y), `width` across, in `bins` steps."""

    start: tuple[float, float]
    end: tuple[float, float]
    width: float
    bins: int

    def _axes(self) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
        line = np.subtract(self.end, self.start)
        length = float(np.linalg.norm(line))
        return length, line / length, np.array([-line[1], line[0]]) / length

    @property
    def positions(self) -> NDArray[np.float64]:
        """(bins,) the distance of each bin's centre from the start."""
        return (np.arange(self.bins) + 0.5) * self._axes()[0] / self.bins

    @property
    def corners(self) -> NDArray[np.float64]:
        """(4, 2) the strip's outline."""
        half = self._axes()[2] * self.width / 2
        return np.array([self.start - half, self.end - half, self.end + half, self.start + half])

    def profile(self, flat: Mesh, values: NDArray[Any]) -> NDArray[np.float64]:
        """Maps (..., V) averaged in each bin, (..., bins); NaN where a bin has no data."""
        length, along, across = self._axes()
        relative = flat.vertices[:, :2] - self.start
        bin_of = np.floor(relative @ along / length * self.bins)
        inside = (bin_of >= 0) & (bin_of < self.bins) & (abs(relative @ across) <= self.width / 2)
        # Vertices that were cut out of a flat map keep coordinates that mean nothing.
        inside &= np.isin(np.arange(len(flat)), flat.faces)
        members = (bin_of[inside, None] == np.arange(self.bins)).astype(float)
        count = ~np.isnan(values[..., inside]) @ members
        return np.nan_to_num(values[..., inside]) @ members / np.where(count > 0, count, np.nan)
