"""All runs' scaled and centred time series, held in blocks of voxels.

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

from repflow.errors import InputError, warn
from repflow.glm.algebra import orthonormal_basis, without
from repflow.glm.design import Design
from repflow.glm.scaling import Scaling, global_signal, implicit_mask, scale_factors

BLOCK_VOXELS = 1024  # one run of a block stays in the processor's cache

Single = NDArray[np.float32]


class Buffer(Protocol):
    """A flat float32 array, in memory or on disk."""

    def reserve(self, size: int) -> None: ...
    def read(self, start: int, size: int) -> Single: ...
    def write(self, start: int, values: Single) -> None: ...
    def finish(self, shape: tuple[int, int]) -> Single:
        """The start of the buffer as a matrix; the rest is given up."""


class MemoryBuffer:
    def reserve(self, size: int) -> None:
        self._values = np.empty(size, dtype=np.float32)

    def read(self, start: int, size: int) -> Single:
        return self._values[start : start + size]

    def write(self, start: int, values: Single) -> None:
        self._values[start : start + values.size] = values.ravel()

    def finish(self, shape: tuple[int, int]) -> Single:
        return self.read(0, shape[0] * shape[1]).reshape(shape)


@dataclass(frozen=True, eq=False)
class Series:
    """The voxels in the first run's mask, in C order, with a first, unwhitened fit of each.

    Attributes
    ----------
    candidates : (x, y, z) where those voxels are
    usable : (voxels,) in every run's mask, finite and not constant
    means : (runs, voxels) what was subtracted from each run
    explained, unexplained, total : (voxels,) sums of squares over all runs: of the regressors
        other than drift and constants, of the residuals, and of the centred series
    """

    buffer: Buffer
    run_lengths: tuple[int, ...]
    candidates: NDArray[np.bool_]
    usable: NDArray[np.bool_]
    means: Single
    explained: NDArray[np.float64]
    unexplained: NDArray[np.float64]
    total: NDArray[np.float64]

    def blocks(self, wanted: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], Single]]:
        """The indices and (all volumes, voxels) values of the wanted voxels, block by block."""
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
    runs: Iterable[NDArray[Any]],
    designs: Sequence[Design],
    scaling: Scaling,
    masking: Masking,
    buffer: Buffer,
) -> Series:
    """Mask, scale and centre each run in turn. A run is released before the next is asked for."""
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
        self.lengths = tuple(design.volumes for design in designs)

    def add(self, index: int, run: NDArray[Any]) -> None:
        grid, volumes = run.shape[:-1], run.shape[-1]
        known_grid = self.series.candidates if index else self.mask
        expected = (*(grid if known_grid is None else known_grid.shape), self.lengths[index])
        if run.shape != expected:
            raise InputError(
                f"Run {index + 1} has the shape {run.shape}, but its design, the mask and the "
                f"other runs need {expected}. Bring all runs to one grid."
            )
        values = np.ascontiguousarray(run.T, dtype=np.float32).reshape(volumes, -1)
        inside, factors = self.mask, None
        if inside is None or self.scaling != "none":
            signal = global_signal(values, f"Run {index + 1}")
            factors = None if self.scaling == "none" else scale_factors(signal, self.scaling)
            if inside is None:
                inside = implicit_mask(values, signal).reshape(grid, order="F")
        if index == 0:
            self._start(inside if self.within is None else inside & self.within)
        self.series.usable[:] &= inside[self.series.candidates]
        if not np.array_equal(self.columns, np.arange(values.shape[1])):
            values = values.take(self.columns, axis=1)
        with np.errstate(invalid="ignore"):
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
        self.series = Series(self.buffer, self.lengths, candidates, usable, means, *sums)

    def _store(self, index: int, values: Single, factors: Single | None) -> None:
        design, series = self.designs[index], self.series
        slow = orthonormal_basis(np.column_stack([design.drift, design.matrix[:, -1]]))
        tested = orthonormal_basis(without(slow, design.matrix[:, :-1]))
        basis = np.column_stack([slow, tested]).T.astype(np.float32)
        averager = np.full(design.volumes, 1 / design.volumes, dtype=np.float32)
        earlier, all_volumes = sum(self.lengths[:index]), sum(self.lengths)
        for block in _blocks(values.shape[1]):
            raw = values[:, block]
            scaled = raw if factors is None else raw * factors[:, None]
            series.means[index, block] = mean = averager @ scaled
            part = np.subtract(scaled, mean, dtype=np.float32)
            self.constant[block] |= _is_constant(raw)
            self.buffer.write(block.start * all_volumes + earlier * part.shape[1], part)
            squares = np.square(basis @ part)
            total = np.einsum("tv,tv->v", part, part)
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


def _is_constant(values: Single) -> NDArray[np.bool_]:
    constant = (values[0] == values[-1]) & (values[0] == values[len(values) // 2])
    if constant.any():
        suspects = values[:, constant]
        constant[constant.copy()] = (suspects == suspects[0]).all(axis=0)
    return constant
