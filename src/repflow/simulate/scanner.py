"""A scanner: a moving, responding head sampled slice by slice, with distortion, drift and noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from repflow.arrays import Array
from repflow.simulate.activity import Activity, Event, response
from repflow.simulate.head import Head, moved, resting_signal, template

READOUT_SECONDS = 0.035
ECHO_SECONDS = (0.00492, 0.00738)
_NECK = np.array([0.0, -20.0, 0.0])
_FIELD_WIDTH_MM = 40
_NEIGHBOUR_CORRELATION = 0.5
_NOISE_MEMORY_SECONDS = 2.5


@dataclass(frozen=True)
class Protocol:
    """An axial slab of interleaved slices, centred on an MNI point.

    `noise` is in percent of grey matter's signal; half its variance is white, and half is
    correlated in time and space. `motion_mm` is how far the head wanders in a run. With
    `distortion_hz`, the field is off by up to that much, and each session has a fieldmap.
    """

    shape: tuple[int, int, int]
    voxel_mm: tuple[float, float, float]
    tr: float
    centre: tuple[float, float, float] = (0, -18, 48)
    multiband: int = 1
    noise: float = 1.0
    motion_mm: float = 0.3
    distortion_hz: float = 0.0

    @property
    def slice_times(self) -> Array:
        shots = -(-self.shape[2] // self.multiband)
        order = np.argsort([*range(0, shots, 2), *range(1, shots, 2)])
        return np.resize(order * self.tr / shots, self.shape[2])


def _rigid(parameters: Array) -> Array:
    """Three shifts in mm and three turns in degrees about the neck, as a 4 x 4 transform."""
    transform = np.eye(4)
    transform[:3, :3] = Rotation.from_rotvec(parameters[3:], degrees=True).as_matrix()
    transform[:3, 3] = parameters[:3] + _NECK - transform[:3, :3] @ _NECK
    return transform


class Session:
    """A visit: the head lies a little differently from how it did for the T1w image."""

    def __init__(self, head: Head, protocol: Protocol, rng: np.random.Generator) -> None:
        self.protocol = protocol
        self._head = head
        self._pose = np.concatenate([rng.uniform(-3, 3, 3), rng.uniform(-1.5, 1.5, 3)])
        self.affine = np.diag([*protocol.voxel_mm, 1.0])
        centre = moved(_rigid(self._pose) @ head.from_template, np.array([protocol.centre]))[0]
        self.affine[:3, 3] = centre - (np.array(protocol.shape) - 1) / 2 * protocol.voxel_mm
        self._field_centre = centre + rng.uniform(-1, 1, 3) * (25, 25, 10)
        self._rest = resting_signal(protocol.voxel_mm[0])

    def _hertz(self, voxels: Array) -> Array:
        """How far off the field is at (N, 3) positions on the grid."""
        squared = ((moved(self.affine, voxels) - self._field_centre) ** 2).sum(axis=1)
        return self.protocol.distortion_hz * np.exp(-squared / (2 * _FIELD_WIDTH_MM**2))

    def _grid(self) -> Array:
        return np.indices(self.protocol.shape, dtype=float).reshape(3, -1, order="F").T

    def _origins(self) -> tuple[Array, Array]:
        """Where along the second axis each voxel's signal comes from, and how it piles up."""
        seen, origins = self._grid(), self._grid()
        for _ in range(12 if self.protocol.distortion_hz else 0):
            origins[:, 1] = seen[:, 1] - READOUT_SECONDS * self._hertz(origins)
        lines = origins[:, 1].reshape(self.protocol.shape, order="F")
        return np.asfortranarray(lines), np.asfortranarray(np.gradient(lines, axis=1))

    def _to_template(self, pose: Array) -> Array:
        """From the scanner's voxels to the template's."""
        to_scanner = _rigid(pose) @ self._head.from_template @ template().affine
        return np.asarray(np.linalg.inv(to_scanner) @ self.affine, dtype=float)

    def fieldmap(self, rng: np.random.Generator) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
        """An undistorted magnitude image, and a phase difference with 4096 for pi."""
        shape = self.protocol.shape
        signal = np.empty(shape, np.float32, order="F")
        lines = np.asfortranarray(np.indices(shape, dtype=float)[1])
        _sample(self._rest, self._to_template(self._pose), lines, signal)
        turns = self._hertz(self._grid()).reshape(shape, order="F") * np.diff(ECHO_SECONDS)
        echo = signal * np.exp(2j * np.pi * turns) + rng.normal(0, 10, (*shape, 2)) @ [1, 1j]
        phase = np.floor(np.angle(echo) / np.pi * 4096).clip(-4096, 4095)
        return np.abs(echo).astype(np.int16), phase.astype(np.int16)

    def scan(
        self,
        events: Sequence[Event],
        activity: Sequence[Activity],
        volumes: int,
        rng: np.random.Generator,
    ) -> tuple[NDArray[np.int16], Array]:
        """A run, and each volume's 4 x 4 transform from the scanner's world to the T1w's."""
        protocol = self.protocol
        wandering = rng.normal(0, protocol.motion_mm / np.sqrt(volumes), (volumes, 6)).cumsum(0)
        trembling = lfilter(
            [1], [1, -0.6], rng.normal(0, 0.05 * protocol.motion_mm, (volumes, 6)), 0
        )
        between_runs = rng.normal(0, protocol.motion_mm, 6)
        poses = self._pose + (between_runs + wandering + trembling) * [1, 1, 1, 0.5, 0.5, 0.5]
        active, percent = self._signal_change(events, activity, volumes)
        brain = self._rest.copy(order="F")
        lines, density = self._origins()
        gain = (1 + 0.01 * np.linspace(0, 1, volumes) ** rng.uniform(0.5, 2) * rng.normal()).astype(
            "f4"
        )
        memory = np.exp(-protocol.tr / _NOISE_MEMORY_SECONDS)
        signal, coloured = (np.zeros(protocol.shape, np.float32, order="F") for _ in range(2))
        run = np.empty((*protocol.shape, volumes), np.int16, order="F")
        for volume, pose in enumerate(poses):
            brain[active] = self._rest[active] * (1 + percent[volume] / 100)
            _sample(brain, self._to_template(pose), lines, signal)
            signal *= density * gain[volume]
            fresh, white = (rng.standard_normal(signal.T.shape, np.float32).T for _ in range(2))
            _correlate_neighbours(fresh, _NEIGHBOUR_CORRELATION)
            kept = memory if volume else 0.0
            _measure(signal, coloured, fresh, white, kept, protocol.noise / 100, run[..., volume])
        return run, np.array([np.linalg.inv(_rigid(pose)) for pose in poses])

    def _signal_change(
        self, events: Sequence[Event], activity: Sequence[Activity], volumes: int
    ) -> tuple[Any, NDArray[np.float32]]:
        """The active voxels of the template, and (volumes, voxels) at their slices' times."""
        everywhere = np.vstack([np.empty((0, 3), np.int64), *(part.voxels for part in activity)])
        voxels, columns = np.unique(everywhere, axis=0, return_inverse=True)
        to_scanner = np.linalg.inv(self._to_template(self._pose))
        slices = moved(to_scanner, voxels)[:, 2].round().clip(0, self.protocol.shape[2] - 1)
        times = self.protocol.slice_times[:, None] + np.arange(volumes) * self.protocol.tr
        conditions = list(dict.fromkeys(name for part in activity for name in part.conditions))
        patterns, start = np.zeros((len(conditions), len(voxels))), 0
        for part in activity:
            rows = np.array([conditions.index(name) for name in part.conditions])
            patterns[np.ix_(rows, columns.ravel()[start : start + len(part.voxels)])] += (
                part.percent
            )
            start += len(part.voxels)
        responses = response(events, conditions, times)
        percent = np.empty((volumes, len(voxels)), np.float32)
        for index in np.unique(slices):
            percent[:, slices == index] = responses[:, int(index)].T @ patterns[:, slices == index]
        return tuple(voxels.T), percent


@numba.njit(cache=True, nogil=True, fastmath=True)
def _sample(brain: Any, to_brain: Any, lines: Any, out: Any) -> None:
    """Trilinear samples of the 1 mm brain, which is smooth enough for them."""
    for k in range(out.shape[2]):
        for j in range(out.shape[1]):
            for i in range(out.shape[0]):
                line = lines[i, j, k]
                x = to_brain[0, 0] * i + to_brain[0, 1] * line + to_brain[0, 2] * k + to_brain[0, 3]
                y = to_brain[1, 0] * i + to_brain[1, 1] * line + to_brain[1, 2] * k + to_brain[1, 3]
                z = to_brain[2, 0] * i + to_brain[2, 1] * line + to_brain[2, 2] * k + to_brain[2, 3]
                value = 0.0
                a, b, c = int(x), int(y), int(z)
                if min(x, y, z) >= 0 and a + 1 < brain.shape[0]:  # noqa: SIM102
                    if b + 1 < brain.shape[1] and c + 1 < brain.shape[2]:
                        for up in range(2):
                            for front in range(2):
                                left = brain[a, b + front, c + up]
                                along = left + (x - a) * (brain[a + 1, b + front, c + up] - left)
                                value += along * abs(1 - front - (y - b)) * abs(1 - up - (z - c))
                out[i, j, k] = value


@numba.njit(cache=True, nogil=True, fastmath=True)
def _correlate_neighbours(noise: Any, correlation: float) -> None:
    """Make unit white noise first-order autoregressive along each axis, at the same variance."""
    own = np.sqrt(1 - correlation**2)
    width, depth, height = noise.shape
    for k in range(height):
        for j in range(depth):
            for i in range(1, width):
                noise[i, j, k] = own * noise[i, j, k] + correlation * noise[i - 1, j, k]
            for i in range(width if j else 0):
                noise[i, j, k] = own * noise[i, j, k] + correlation * noise[i, j - 1, k]
        for j in range(depth if k else 0):
            for i in range(width):
                noise[i, j, k] = own * noise[i, j, k] + correlation * noise[i, j, k - 1]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _measure(
    signal: Any, coloured: Any, fresh: Any, white: Any, memory: float, noise: float, out: Any
) -> None:
    """Add physiological noise, which grows with the signal, and thermal noise, which does not."""
    new, each = np.sqrt(1 - memory**2), noise / np.sqrt(2)
    for k in range(out.shape[2]):
        for j in range(out.shape[1]):
            for i in range(out.shape[0]):
                coloured[i, j, k] = memory * coloured[i, j, k] + new * fresh[i, j, k]
                value = signal[i, j, k] * (1 + each * coloured[i, j, k])
                out[i, j, k] = int(abs(value + 1000 * each * white[i, j, k]) + 0.5)
