"""All runs' time series as they were stored, held in blocks of voxels.

The mask and the noise model depend on every run, so the data are needed three times. They are
decompressed once, one run at a time, into a buffer that may be a file. The residuals then
overwrite them block by block, so the fit needs no other scratch space.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Single
from repflow.errors import InputError, warn
from repflow.glm.algebra import orthonormal_basis, without
from repflow.glm.design import Design
from repflow.glm.scaling import Scaling, global_signal, implicit_mask, scale_factors

# One run of a block stays in the processor's cache; rows a power of two apart would collide there.
BLOCK_VOXELS = 480


class Buffer(Protocol):
    """A flat array of float32 or int16, in memory or on disk."""

    @property
    def dtype(self) -> np.dtype[Any]: ...
    def reserve(self, size: int) -> None: ...
    def read(self, start: int, size: int) -> NDArray[Any]: ...
    def write(self, start: int, values: NDArray[Any]) -> NDArray[Any]:
        """Returns the values in one piece of memory."""

    def finish(self, shape: tuple[int, int]) -> NDArray[Any]:
        """The start of the buffer as a matrix; the rest is given up."""


class MemoryBuffer:
    dtype = np.dtype(np.float32)

    def reserve(self, size: int) -> None:
        self._values = np.empty(size, self.dtype)

    def read(self, start: int, size: int) -> Single:
        return self._values[start : start + size]

    def write(self, start: int, values: Single) -> Single:
        stored = self.read(start, values.size).reshape(values.shape)
        stored[:] = values
        return stored

    def finish(self, shape: tuple[int, int]) -> Single:
        return self.read(0, shape[0] * shape[1]).reshape(shape)


@dataclass(frozen=True)
class Counts:
    """A run as scanners store it: int16 `values`, each of which is worth `step`."""

    values: NDArray[np.int16]
    step: float


@dataclass(frozen=True, eq=False)
class Series:
    """The voxels in the first run's mask, in C order, with a first, unwhitened fit of each.

    Attributes
    ----------
    factors : (volumes of all runs,) what scales the buffer's values
    candidates : (x, y, z) where those voxels are
    usable : (voxels,) in every run's mask, finite and not constant
    means : (runs, voxels) of the scaled values
    explained, unexplained, total : (voxels,) sums of squares over all runs: of the regressors
        other than drift and constants, of the residuals, and of the centred series
    """

    buffer: Buffer
    run_lengths: tuple[int, ...]
    factors: Single
    candidates: NDArray[np.bool_]
    usable: NDArray[np.bool_]
    means: Single
    explained: NDArray[np.float64]
    unexplained: NDArray[np.float64]
    total: NDArray[np.float64]

    def blocks(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], NDArray[Any]]]:
        """The indices and (all volumes, voxels) stored values of the wanted voxels, by block."""
        volumes = sum(self.run_lengths)
        for block in _blocks(len(wanted)):
            inside = np.flatnonzero(wanted[block])
            if inside.size:
                width = block.stop - block.start
                values = self.buffer.read(block.start * volumes, width * volumes)
                values = values.reshape(volumes, width)
                yield (
                    block.start + inside,
                    values.take(inside, 1) if inside.size < width else values,
                )

    def batches(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], Single]]:
        """Like `blocks`, but centred, and joined until they are wide enough for a fast product."""
        last, width, held = np.flatnonzero(wanted)[-1], 0, []
        for voxels, values in self.blocks(wanted):
            held.append((voxels, values))
            if (width := width + len(voxels)) >= BLOCK_VOXELS or voxels[-1] == last:
                voxels, values = (np.hstack(parts) for parts in zip(*held, strict=True))
                yield voxels, self.centred(voxels, values)
                width, held = 0, []

    def centred(self, voxels: NDArray[np.intp], values: NDArray[Any]) -> Single:
        """Stored values of these voxels, scaled and less each run's mean."""
        scaled = values * self.factors[:, None]
        for run, means in zip(spans(self.run_lengths), self.means, strict=True):
            scaled[run] -= means[voxels]
        return scaled


def spans(lengths: Iterable[int]) -> list[slice]:
    """Consecutive slices of these lengths."""
    edges = np.cumsum([0, *lengths]).tolist()
    return [slice(*pair) for pair in pairwise(edges)]


def _blocks(voxels: int) -> Iterator[slice]:
    for start in range(0, voxels, BLOCK_VOXELS):
        yield slice(start, min(start + BLOCK_VOXELS, voxels))


@dataclass(frozen=True, eq=False)
class Masking:
    """`mask` replaces the implicit mask; `within` only limits it."""

    mask: NDArray[np.bool_] | None
    within: NDArray[np.bool_] | None


def gather_series(
    runs: Iterable[NDArray[Any] | Counts],
    designs: Sequence[Design],
    scaling: Scaling,
    masking: Masking,
    buffer: Buffer,
) -> Series:
    """Mask, measure and store each run in turn. A run is released before the next is asked for."""
    remaining = iter(runs)
    gatherer = _Gatherer(designs, scaling, masking, buffer)
    for index in range(len(designs)):
        gatherer.add(index, next(remaining))
    return gatherer.finish()


class _Gatherer:
    def __init__(
        self, designs: Sequence[Design], scaling: Scaling, masking: Masking, buffer: Buffer
    ) -> None:
        self.designs, self.scaling, self.buffer = designs, scaling, buffer
        self.mask, self.within = masking.mask, masking.within
        self.casting: Any = "same_kind" if buffer.dtype.kind == "f" else "safe"
        self.lengths = tuple(design.volumes for design in designs)

    def add(self, index: int, run: NDArray[Any] | Counts) -> None:
        run, step = (run.values, run.step) if isinstance(run, Counts) else (run, 1.0)
        grid, volumes = run.shape[:-1], run.shape[-1]
        known_grid = self.series.candidates if index else self.mask
        expected = (*(grid if known_grid is None else known_grid.shape), self.lengths[index])
        if run.shape != expected:
            raise InputError(
                f"Run {index + 1} has the shape {run.shape}, but its design, the mask and the "
                f"other runs need {expected}. Bring all runs to one grid."
            )
        values = run.T.astype(self.buffer.dtype, "C", self.casting, copy=False).reshape(volumes, -1)
        inside, factors = self.mask, np.full(volumes, step, np.float32)
        if inside is None or self.scaling != "none":
            signal = global_signal(values, f"Run {index + 1}")
            factors = factors if self.scaling == "none" else scale_factors(signal, self.scaling)
            if inside is None:
                inside = implicit_mask(values, signal).reshape(grid, order="F")
        if index == 0:
            self._start(inside if self.within is None else inside & self.within)
        self.series.usable[:] &= inside[self.series.candidates]
        with np.errstate(invalid="ignore", over="ignore"):
            self._store(index, values, factors)

    def _start(self, candidates: NDArray[np.bool_]) -> None:
        positions = np.arange(candidates.size).reshape(candidates.shape, order="F")
        self.columns = positions[candidates]
        voxels = len(self.columns)
        self.constant = np.zeros(voxels, dtype=bool)
        self.buffer.reserve(voxels * sum(self.lengths))
        means = np.zeros((len(self.lengths), voxels), dtype=np.float32)
        usable = np.ones(voxels, dtype=bool)
        sums = np.zeros((3, voxels))
        factors = np.empty(sum(self.lengths), dtype=np.float32)
        self.series = Series(self.buffer, self.lengths, factors, candidates, usable, means, *sums)

    def _store(self, index: int, values: NDArray[Any], factors: Single) -> None:
        from repflow.glm.kernels import centre, take_columns

        if not np.array_equal(self.columns, np.arange(values.shape[1])):
            order = np.argsort(self.columns).astype(np.uint32)
            values = take_columns(values, self.columns[order].astype(np.uint32), order)
        design, series = self.designs[index], self.series
        slow = orthonormal_basis(np.column_stack([design.drift, design.matrix[:, -1]]))
        tested = orthonormal_basis(without(slow, design.matrix[:, :-1]))
        basis = np.column_stack([slow, tested]).T.astype(np.float32)
        earlier, all_volumes = sum(self.lengths[:index]), sum(self.lengths)
        series.factors[earlier : earlier + len(values)] = factors
        for block in _blocks(values.shape[1]):
            start = block.start * all_volumes + earlier * (block.stop - block.start)
            stored = self.buffer.write(start, values[:, block])
            centred = np.empty(stored.shape, dtype=np.float32)
            series.means[index, block], total, varies = centre(stored, factors, centred)
            self.constant[block] |= ~varies
            squares = np.square(basis @ centred)
            series.total[block] += total
            series.explained[block] += squares[slow.shape[1] :].sum(axis=0)
            series.unexplained[block] += total - squares.sum(axis=0)

    def finish(self) -> Series:
        usable = self.series.usable
        for faulty, fault in (
            (~np.isfinite(self.series.total), "are not a number in some volume"),
            (self.constant, "are empty or constant in at least one run"),
        ):
            if count := np.count_nonzero(usable & faulty):
                warn(f"{count} voxel(s) {fault}, and were left out of the analysis mask.")
            usable &= ~faulty
        if not usable.any():
            raise InputError(
                "The analysis mask is empty: no voxel is inside it, finite and varying in every "
                "run. Check that the runs are aligned, and give glm.mask in their space."
            )
        return self.series
