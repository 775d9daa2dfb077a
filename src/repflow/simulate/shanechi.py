"""Shanechi et al. (2012): premotor units that hold the first or the second of two targets."""

import gzip
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.io.text import write_json
from repflow.simulate.dataset import copy_config, generator, subject_labels, write_rows

SESSIONS, PAPER_SESSIONS = 3, 11
DIRECTIONS = ("right", "up", "left", "down")
#: A session's units, by what they hold.
KINDS = {"first": 8, "second": 5, "both": 1, "none": 12}
DUAL_REPEATS, SINGLE_REPEATS, ERROR_RATE = 24, 24, 0.06
#: Seconds from the first target's appearance.
START, SECOND_ONSET, EARLIEST_GO, LATEST_GO = -0.5, 0.8, 1.85, 2.15
_LATENCY, _RISE = 0.15, 0.04


@dataclass(frozen=True)
class _Unit:
    """`gains` (2, directions + 1) scale the log rate for each target; the last is for none."""

    kind: str
    baseline: float
    ramp: float
    gains: Array

    @classmethod
    def draw(cls, kind: str, rng: np.random.Generator) -> "_Unit":
        holds = np.array([kind in ("first", "both"), kind in ("second", "both")])
        angles = np.arange(4) * np.pi / 2 - rng.uniform(0, 2 * np.pi, (2, 1))
        tuning = holds[:, None] * rng.uniform(0.65, 1, (2, 1)) * np.cos(angles)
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


def simulate(folder: Path, subjects: int | None, seed: int, full_size: bool) -> None:
    """`subjects` counts sessions. In an error, the units hold the target that is then reached."""
    sessions = subject_labels(subjects or (PAPER_SESSIONS if full_size else SESSIONS))
    description = {"Name": "Simulated study: shanechi", "Simulated": True}
    write_json(folder / "bids/dataset_description.json", description)
    copy_config(folder, "shanechi")
    trials: list[dict[str, object]] = []
    truth = []
    with gzip.GzipFile(folder / "bids/spikes.tsv.gz", "wb", compresslevel=1, mtime=0) as file:
        file.write(b"trial\tunit\ttime\n")
        for session in sessions:
            rng = generator(seed, session)
            asked, planned = _targets(rng)
            kinds = rng.permutation(np.repeat(list(KINDS), list(KINDS.values())))
            for number, kind in enumerate(kinds, 1):
                rows, times = _Unit.draw(kind, rng).fire(planned, rng)
                spikes = zip((rows + len(trials) + 1).tolist(), times.tolist(), strict=True)
                file.write("".join(f"{row}\t{number}\t{t:.4f}\n" for row, t in spikes).encode())
                truth.append({"session": session, "unit": number, "encodes": kind})
            for targets, reached in zip(asked, planned, strict=True):
                row = {"trial": len(trials) + 1, "session": session}
                trials.append(row | _trial(targets, reached, rng.uniform(EARLIEST_GO, LATEST_GO)))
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
