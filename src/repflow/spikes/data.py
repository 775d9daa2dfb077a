"""Spike times, what each trial asked for, and the windows in which spikes are counted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from repflow.arrays import Array, Indices, Mask
from repflow.ordering import natural_order

_STEP_SECONDS = 0.025


def to_nanoseconds(seconds: ArrayLike) -> Array:
    """Round, so that a spike on an edge is on the same side however either was computed."""
    return np.round(np.asarray(seconds, dtype=float), 9)


@dataclass(frozen=True)
class Spikes:
    """For each spike: its trial and unit, counting from 0, and its time in the trial in seconds."""

    trial: Indices
    unit: Indices
    time: Array
    n_trials: int
    n_units: int

    def counts(self, start: ArrayLike, stop: ArrayLike) -> Indices:
        """(trials, units) spikes with start <= time < stop; either may differ by trial."""
        start, stop = (
            np.broadcast_to(to_nanoseconds(edge), self.n_trials)[self.trial]
            for edge in (start, stop)
        )
        time = to_nanoseconds(self.time)
        cells = (self.trial * self.n_units + self.unit)[(time >= start) & (time < stop)]
        return np.bincount(cells, minlength=self.n_trials * self.n_units).reshape(self.n_trials, -1)

    def select(self, trials: Indices) -> "Spikes":
        """Those trials, in that order."""
        place = np.full(self.n_trials, -1)
        place[trials] = np.arange(len(trials))
        kept = place[self.trial] >= 0
        own = place[self.trial[kept]], self.unit[kept], self.time[kept]
        return Spikes(*own, len(trials), self.n_units)

    def binned(self, unit: int, edges: Array) -> Indices:
        """(trials, bins) counts of one unit."""
        own, bins = self.unit == unit, len(edges) - 1
        where = np.searchsorted(to_nanoseconds(edges), to_nanoseconds(self.time[own]), "right") - 1
        cells = (self.trial[own] * bins + where)[(where >= 0) & (where < bins)]
        return np.bincount(cells, minlength=self.n_trials * bins).reshape(-1, bins)


@dataclass(frozen=True)
class Design:
    """Each trial's class: a target, or a sequence of two. Only `correct` trials train a model.

    `classes` has the targets of each class, and `labels` the class of each trial, in time order.
    What is decoded are the `measures`: the class and, for sequences, each of its targets.
    """

    classes: tuple[tuple[str, ...], ...]
    labels: Indices
    correct: Mask

    @classmethod
    def of(cls, targets: Sequence[Sequence[str]], correct: ArrayLike = True) -> "Design":
        """`targets` has one or two names for each trial."""
        wanted = [tuple(each) for each in targets]
        classes = sorted(set(wanted), key=lambda names: tuple(map(natural_order, names)))
        labels = np.array([classes.index(each) for each in wanted], dtype=np.int64)
        return cls(tuple(classes), labels, np.broadcast_to(correct, len(labels)).astype(bool))

    @property
    def is_dual(self) -> bool:
        return len(self.classes[0]) == 2

    @property
    def measures(self) -> tuple[str, ...]:
        return ("sequence", "first", "second") if self.is_dual else ("target",)

    @cached_property
    def names(self) -> list[list[str]]:
        """What each measure can be decoded as. A sequence is named like `up-left`."""
        targets = [sorted(set(own), key=natural_order) for own in zip(*self.classes, strict=True)]
        return [["-".join(each) for each in self.classes], *targets] if self.is_dual else targets

    @cached_property
    def values(self) -> Indices:
        """(classes, measures): each class's place among each measure's `names`."""
        targets = [
            [names.index(each[element]) for each in self.classes]
            for element, names in enumerate(self.names[1:])
        ]
        return np.column_stack([np.arange(len(self.classes)), *targets])

    @property
    def sizes(self) -> Indices:
        """The number of correct trials in each class."""
        return np.bincount(self.labels[self.correct], minlength=len(self.classes))

    @property
    def chance(self) -> Array:
        """By measure, the accuracy that needs no knowledge of it.

        For a target of a sequence, that is the best guess from the other target: 1/3 where four
        targets never repeat.
        """
        counts = [1, *(len(names) for names in self.names[:0:-1])]
        return np.array(counts) / len(self.classes)

    def select(self, trials: Mask) -> "Design":
        """Those trials, with the classes that they have."""
        return Design.of([self.classes[each] for each in self.labels[trials]], self.correct[trials])

    def first_only(self) -> "Design":
        """The same trials, classed by their first target."""
        return Design.of([self.classes[each][:1] for each in self.labels], self.correct)

    def ranks(self) -> Indices:
        """How many earlier trials had each trial's class."""
        same = self.labels[:, None] == np.arange(len(self.classes))
        return (same.cumsum(axis=0) - 1)[same]

    def later_half(self) -> Mask:
        """The later half of each class's trials, so that both halves hold the same classes."""
        return 2 * self.ranks() >= np.bincount(self.labels)[self.labels]


@dataclass(frozen=True)
class Timing:
    """Bin `edges` in seconds, and windows as a first bin and the bin after the last.

    `window` (2,) is the one analysed. The `sliding` ones (n, 2) have one length, and the `growing`
    ones (n, 2) all start together and end, at last, with `window`.
    """

    edges: Array
    window: Indices
    sliding: Indices
    growing: Indices

    @classmethod
    def of(
        cls,
        window: tuple[float, float],
        span: tuple[float, float],
        bin_seconds: float = 0.005,
        sliding_seconds: float = 0.5,
        onset: float | None = None,
    ) -> "Timing":
        """Bins that fill `window` exactly and go on through `span`; all times are in seconds.

        A sliding window that would fill the span shrinks to a quarter of it.
        """
        inside = max(round((window[1] - window[0]) / bin_seconds), 1)
        width = (window[1] - window[0]) / inside
        before, after = (
            max(int(seconds / width + 1e-6), 0)
            for seconds in (window[0] - span[0], span[1] - window[1])
        )
        edges = window[0] + width * np.arange(-before, inside + after + 1, dtype=np.float64)
        bins, stop, step = len(edges) - 1, before + inside, max(round(_STEP_SECONDS / width), 1)
        length = round(sliding_seconds / width)
        length = max(length if length < bins else bins // 4, 1)
        ends = np.arange(length + (stop - length) % step, bins + 1, step)
        ends = ends if ends.size else np.array([bins])
        start = before if onset is None else min(int(abs(edges - onset).argmin()), stop - 1)
        grown = np.arange(stop, start, -step)[::-1]
        growing = np.column_stack([np.full(len(grown), start), grown])
        return cls(edges, np.array([before, stop]), np.column_stack([ends - length, ends]), growing)

    def pieces(self, seconds: float) -> Indices:
        """(n, 2) the analysed window, cut into parts of about this length."""
        count = round(float(np.ptp(self.edges[self.window])) / seconds)
        first, last = self.window
        cuts = np.unique(np.linspace(first, last, max(count, 1) + 1).round().astype(np.int64))
        return np.column_stack([cuts[:-1], cuts[1:]])


@dataclass(frozen=True)
class Trials:
    """Trials of one kind, in time order.

    `go` (trials,) is when the real-time decoder is asked, in seconds. `wrong` (trials, targets)
    marks the movements that are known to have gone wrong. The rest is known only of some
    recordings: whether each trial is of the `training` phase; the targets that were `chosen`, if
    any; the `seconds` that its movements took; and by window, its `emg` (trials, channels).
    """

    names: list[str]
    spikes: Spikes
    design: Design
    go: Array
    wrong: Mask
    training: Mask | None = None
    chosen: list[tuple[str, ...]] | None = None
    seconds: Array | None = None
    emg: Mapping[str, Array] = field(default_factory=dict)

    def select(self, trials: Indices) -> "Trials":
        """Those trials, in that order, with the classes that they have."""
        design = self.design
        return Trials(
            [self.names[trial] for trial in trials],
            self.spikes.select(trials),
            Design.of([design.classes[c] for c in design.labels[trials]], design.correct[trials]),
            self.go[trials],
            self.wrong[trials],
            None if self.training is None else self.training[trials],
            self.chosen and [self.chosen[trial] for trial in trials],
            None if self.seconds is None else self.seconds[trials],
            {name: values[trials] for name, values in self.emg.items()},
        )


@dataclass(frozen=True)
class Session:
    """Units that were recorded together. `single` are single-target trials among dual ones."""

    name: str | None
    units: list[str]
    timing: Timing
    trials: Trials
    single: Trials | None = None
    animal: str | None = None
