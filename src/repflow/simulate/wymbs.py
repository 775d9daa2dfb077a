"""Wymbs et al. (2012): three trained sequences, and activity that follows each trial's chunking."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from repflow.arrays import Array
from repflow.simulate.activity import Activity, Event
from repflow.simulate.dataset import start_study, write_rows
from repflow.simulate.head import moved, template
from repflow.simulate.scanner import Protocol

SUBJECTS, PAPER_SUBJECTS = 12, 25
SEQUENCES = {"s1": "324124134132", "s2": "342142134312", "s3": "231431241342"}
RARE = "rare"
SMALL = Protocol((32, 40, 30), (5, 5, 5), tr=2, centre=(0, -18, 10))
FULL = Protocol((64, 64, 33), (3, 3, 3.5), tr=2, centre=(0, -18, 20))
BLOCK_TRIALS, ERROR_RATE, TIME_LIMIT = 10, 0.1, 8.0
#: MNI centre, and percent signal change for a normalised chunk magnitude of 0.1.
REGIONS = {
    "putamen_R": ((24, 3, 0), 2.0),
    "putamen_L": ((-22, 9, -3), 2.0),
    "intraparietal_L": ((-40, -45, 51), -2.0),
    "inferior_frontal_L": ((-36, 21, 24), -2.0),
}
#: Active in every trial whatever its chunking, so it must not show in the group map.
MOTOR_CORTEX = (38, -22, 54)
#: Responds to every sequence alike, but to `LATE_SEQUENCE` a second late.
LATE_REGION, LATE_SEQUENCE, LATE_SECONDS = (36, -62, 30), "s1", 1.0
RADIUS_MM = 12
_MODULATION, _LATE = "modulation", "late"


@dataclass(frozen=True)
class _Plan:
    protocol: Protocol
    sessions: tuple[str | None, ...]
    runs_per_session: int
    blocks: int
    volumes: int


def simulate(
    folder: Path, subjects: int | None, seed: int, full_size: bool, signal: float = 1.0
) -> None:
    """Activity rises with chunk magnitude in the putamen, and falls with it in left cortex."""
    plan = (
        _Plan(FULL, ("1", "2", "3"), 6, 4, 345) if full_size else _Plan(SMALL, (None,), 3, 3, 150)
    )
    count = subjects or (PAPER_SUBJECTS if full_size else SUBJECTS)
    runs = list(product(plan.sessions, range(1, plan.runs_per_session + 1)))
    for subject in start_study(folder, "wymbs", count, seed, regions={}, signal=signal):
        rng = subject.rng("behaviour")
        names = np.concatenate([_run_order(index, plan.blocks, rng) for index in range(len(runs))])
        intervals = _intervals(names, rng)
        correct = rng.uniform(size=len(names)) > ERROR_RATE
        magnitudes = _normalised_magnitudes(intervals, names, correct)
        activity, truth = _activity(subject.rng("activity")), []
        trials_of_runs = np.split(np.arange(len(names)), len(runs))
        for (session, run), trials in zip(runs, trials_of_runs, strict=True):
            events = []
            for trial, onset in zip(trials, _onsets(len(trials), plan, rng), strict=True):
                values = names[trial], intervals[trial], correct[trial], magnitudes[trial]
                events += _events(onset, *values)
                truth.append({"session": session, "run": run, "onset": onset})
                truth[-1] |= {
                    "sequence": names[trial],
                    "chunk_magnitude": _known(magnitudes[trial]),
                }
            subject.scan(plan.protocol, "sequences", run, plan.volumes, events, activity, session)
        write_rows(folder / f"truth/{subject.name}_trials.tsv", truth)
    rows = [
        {"region": name, **dict(zip("xyz", centre, strict=True)), "percent": percent}
        for name, (centre, percent) in REGIONS.items()
    ]
    write_rows(folder / "truth/regions.tsv", [row | {"radius_mm": RADIUS_MM} for row in rows])


def _run_order(run: int, blocks: int, rng: np.random.Generator) -> list[str]:
    """Blocks of nine trials of one frequent sequence, and one of a rare sequence."""
    frequent = np.resize(np.roll(list(SEQUENCES), -run), blocks)
    return [
        name
        for sequence in rng.permutation(frequent)
        for name in rng.permutation([RARE, *[sequence] * (BLOCK_TRIALS - 1)]).tolist()
    ]


def _onsets(trials: int, plan: _Plan, rng: np.random.Generator) -> list[float]:
    """At least 6 s apart, with the spare time shared out at random."""
    spare = plan.volumes * plan.protocol.tr - 6 * trials - 14
    return (4 + 6 * np.arange(trials) + np.sort(rng.uniform(0, spare, trials))).round(2).tolist()


def _intervals(names: np.ndarray, rng: np.random.Generator) -> Array:
    """(trials, 11) seconds. Two pauses part each sequence; they and all else shorten in time."""
    practice = np.linspace(0, 1, len(names))[:, None]
    pauses = np.zeros((len(names), 11))
    for name in (*SEQUENCES, RARE):
        pauses[np.ix_(names == name, [rng.integers(2, 5), rng.integers(6, 9)])] = 1
    pauses *= (1.2 - 0.7 * practice) * rng.uniform(0.3, 1.7, pauses.shape)
    pace = rng.uniform(0.22, 0.3) * (1 - 0.3 * practice * (names != RARE)[:, None])
    return (pace * (1 + pauses) * rng.lognormal(0, 0.15, pauses.shape)).round(3)


def _normalised_magnitudes(intervals: Array, names: np.ndarray, correct: np.ndarray) -> Array:
    """Equation 3 for the correct trials of each frequent sequence; NaN for the others."""
    magnitudes = np.array([1 / _best_modularity(trial) for trial in intervals])
    normalised = np.full(len(names), np.nan)
    for name in SEQUENCES:
        own = (names == name) & correct
        normalised[own] = magnitudes[own] / magnitudes[own].mean() - 1
    return normalised


_CUTS = np.array(list(product((0, 1), repeat=10)))
_CHUNKS = np.column_stack([np.zeros(len(_CUTS)), _CUTS.cumsum(axis=1)])
_SAME_CHUNK = (_CHUNKS[:, :, None] == _CHUNKS[:, None]).reshape(len(_CUTS), -1).astype(float)


def _best_modularity(intervals: Array) -> float:
    """The largest Q of one trial's chain, by trying every way to cut it."""
    links = np.diag(1 - np.abs(np.diff(intervals)) / np.ptp(intervals), k=1)
    weights = links + links.T
    strengths, total = weights.sum(axis=0), weights.sum()
    gains = (weights - np.outer(strengths, strengths) / total) / total
    return float((_SAME_CHUNK @ gains.ravel()).max())


def _known(value: float) -> float | None:
    return None if np.isnan(value) else value


def _events(
    onset: float, name: str, intervals: Array, correct: bool, magnitude: float
) -> list[Event]:
    """The trial as the events file has it, and the responses that last for its movement."""
    movement = float(intervals.sum())
    columns = {
        "correct": int(correct),
        "press_times": " ".join(f"{time:.3f}" for time in (0, *intervals.cumsum())),
    }
    return [
        Event(onset, TIME_LIMIT, name, columns=tuple(columns.items())),
        Event(onset, movement, "movement", listed=False),
        Event(onset + LATE_SECONDS * (name == LATE_SEQUENCE), movement, _LATE, listed=False),
        Event(onset, movement, _MODULATION, np.nan_to_num(magnitude) / 0.1, listed=False),
    ]


def _activity(rng: np.random.Generator) -> list[Activity]:
    """Every region is active while the fingers move; subjects differ in each effect's size."""
    activity = []
    for centre, percent in (*REGIONS.values(), (MOTOR_CORTEX, 0.0)):
        voxels, sizes = _ball(centre), np.array([2.0, percent]) * rng.normal(1, 0.25, 2)
        activity.append(
            Activity(["movement", _MODULATION], voxels, np.outer(sizes, np.ones(len(voxels))))
        )
    voxels = _ball(LATE_REGION)
    return [
        *activity,
        Activity([_LATE], voxels, np.full((1, len(voxels)), 4 * rng.normal(1, 0.25))),
    ]


def _ball(centre: tuple[int, int, int]) -> np.ndarray:
    """(voxels, 3) those of the template within `RADIUS_MM`."""
    offsets = np.indices((2 * RADIUS_MM + 1,) * 3).reshape(3, -1).T - RADIUS_MM
    places = offsets[np.linalg.norm(offsets, axis=1) <= RADIUS_MM] + centre
    return moved(np.linalg.inv(template().affine).astype(float), places).round().astype(np.int64)
