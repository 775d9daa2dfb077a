"""Shanechi et al. (2012): premotor units that hold the first or the second of two targets."""

import gzip
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.errors import warn
from repflow.io.text import write_json
from repflow.simulate.dataset import copy_config, generator, subject_labels, write_rows

SESSIONS, PAPER_SESSIONS = 3, 11
DIRECTIONS = ("right", "up", "left", "down")
MUSCLES = ("biceps", "deltoid")
#: A session's units, by what they hold.
KINDS = {"first": 8, "second": 5, "both": 1, "none": 12}
DUAL_REPEATS, SINGLE_REPEATS, ERROR_RATE = 24, 24, 0.06
#: Seconds from the first target's appearance.
START, SECOND_ONSET, EARLIEST_GO, LATEST_GO = -0.5, 0.8, 1.85, 2.15
_LATENCY, _RISE = 0.15, 0.04
# Tuning scales the log rate, so deeper tuning would give thousands of spikes a second.
_DEEPEST = 2.0
#: The means of the two reaction and the two movement times, which sum to the paper's 791 ms.
TIMES = {
    "first_reaction": 0.24,
    "first_movement": 0.16,
    "second_reaction": 0.231,
    "second_movement": 0.16,
}
_EMG_TIMES = np.arange(130, 270) / 100


@dataclass(frozen=True)
class _Unit:
    """`gains` (2, directions + 1) scale the log rate for each target; the last is for none."""

    kind: str
    baseline: float
    ramp: float
    gains: Array

    @classmethod
    def draw(cls, kind: str, rng: np.random.Generator, signal: float) -> "_Unit":
        holds = np.array([kind in ("first", "both"), kind in ("second", "both")])
        angles = np.arange(4) * np.pi / 2 - rng.uniform(0, 2 * np.pi, (2, 1))
        tuning = (
            min(signal, _DEEPEST) * holds[:, None] * rng.uniform(0.65, 1, (2, 1)) * np.cos(angles)
        )
        return cls(
            kind, rng.uniform(6, 12), rng.uniform(-0.2, 0.2), np.pad(tuning, [(0, 0), (0, 1)])
        )

    def rate(self, times: Array, planned: np.ndarray) -> Array:
        """Spikes per second; `planned` (times, 2) indexes the directions in mind."""
        on = 1 / (1 + np.exp(-(times[:, None] - (_LATENCY, SECOND_ONSET + _LATENCY)) / _RISE))
        tuned = (on * self.gains[(0, 1), planned]).sum(axis=1)
        return self.baseline * np.exp(self.ramp * np.sin(2 * times) + tuned)

    def fire(self, planned: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Array]:
        """Each spike's trial and time, by thinning a process at the highest rate."""
        peak = self.baseline * np.exp(abs(self.ramp) + self.gains.max(axis=1).sum())
        counts = rng.poisson(peak * (LATEST_GO - START), len(planned))
        trials = np.repeat(np.arange(len(planned)), counts)
        times = rng.uniform(START, LATEST_GO, len(trials))
        kept = rng.uniform(0, peak, len(trials)) < self.rate(times, planned[trials])
        return trials[kept], times[kept]


def simulate(
    folder: Path, subjects: int | None, seed: int, full_size: bool, signal: float = 1.0
) -> None:
    """`subjects` counts sessions. In an error, the units hold the target that is then reached."""
    if signal > _DEEPEST:
        warn(f"The units' tuning stops deepening at a signal of {_DEEPEST:g}.")
    sessions = subject_labels(subjects or (PAPER_SESSIONS if full_size else SESSIONS))
    description = {"Name": "Simulated study: shanechi", "Simulated": True}
    write_json(folder / "bids/dataset_description.json", description)
    copy_config(folder, "shanechi")
    trials: list[dict[str, object]] = []
    truth = []
    with (
        gzip.GzipFile(folder / "bids/spikes.tsv.gz", "wb", compresslevel=1, mtime=0) as file,
        gzip.GzipFile(folder / "bids/emg.tsv.gz", "wb", compresslevel=1, mtime=0) as emg,
    ):
        emg.write(b"trial\ttime\t" + "\t".join(MUSCLES).encode() + b"\n")
        file.write(b"trial\tunit\ttime\n")
        for session in sessions:
            rng = generator(seed, session)
            asked, planned = _targets(rng)
            kinds = rng.permutation(np.repeat(list(KINDS), list(KINDS.values())))
            for number, kind in enumerate(kinds, 1):
                rows, times = _Unit.draw(kind, rng, signal).fire(planned, rng)
                spikes = zip((rows + len(trials) + 1).tolist(), times.tolist(), strict=True)
                file.write("".join(f"{row}\t{number}\t{t:.4f}\n" for row, t in spikes).encode())
                truth.append(
                    {"session": session, "unit": number, "encodes": kind if signal else "none"}
                )
            moving = generator(seed, session, "movements")
            for index, (targets, reached) in enumerate(zip(asked, planned, strict=True)):
                go, number = rng.uniform(EARLIEST_GO, LATEST_GO), len(trials) + 1
                row = {"trial": number, "session": session} | _trial(targets, reached, go)
                row["animal"] = "AB"[int(session) % 2 == 0]
                trials.append(row | _conduct(reached, 2 * index < len(asked), moving))
                samples = np.column_stack([_EMG_TIMES, _emg(reached[0], go, signal, moving)])
                emg.write(
                    "".join(
                        f"{number}\t{t:.2f}\t{a:.2f}\t{b:.2f}\n" for t, a, b in samples
                    ).encode()
                )
    write_rows(folder / "bids/trials.tsv", trials)
    write_rows(folder / "truth/units.tsv", truth)


def _targets(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """(trials, 2) directions asked for, and those planned; -1 is no second target."""
    dual = list(permutations(range(4), 2)) * DUAL_REPEATS
    asked = rng.permutation(dual + [(first, -1) for first in range(4)] * SINGLE_REPEATS)
    slips = (rng.uniform(size=asked.shape) < ERROR_RATE) & (asked >= 0)
    return asked, np.where(slips, (asked + rng.integers(1, 4, asked.shape)) % 4, asked)


def _trial(asked: np.ndarray, reached: np.ndarray, go: float) -> dict[str, object]:
    row: dict[str, object] = {}
    for name, target, end in zip(("first", "second"), asked, reached, strict=True):
        row[name] = DIRECTIONS[target] if target >= 0 else None
        row[f"{name}_correct"] = int(target == end) if target >= 0 else None
    return row | {"go_time": round(go, 3)}


def _conduct(reached: np.ndarray, training: bool, rng: np.random.Generator) -> dict[str, object]:
    """The phase and, where the animal moves the cursor, what it chose and how long that took."""
    row: dict[str, object] = {"phase": "training" if training else "bmi"}
    for name, end in zip(("first", "second"), reached, strict=True):
        moved = training and end >= 0
        row[f"chosen_{name}"] = DIRECTIONS[end] if moved else None
        for part in (f"{name}_reaction", f"{name}_movement"):
            row[part] = round(rng.gamma(18, TIMES[part] / 18), 3) if moved else None
    return row


def _emg(direction: int, go: float, signal: float, rng: np.random.Generator) -> Array:
    """(samples, muscles) noise that grows with the first movement, and not before it."""
    pull = 1 + np.cos((direction - np.arange(len(MUSCLES))) * np.pi / 2)
    active = abs(_EMG_TIMES - go - 0.4) < 0.2
    return rng.normal(0, 1 + signal * np.outer(active, pull))
