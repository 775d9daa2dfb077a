"""Serial recall as in Kalm and Norris (2017), with one positional code among its look-alikes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from repflow.simulate.activity import Activity, Event, random_patterns
from repflow.simulate.dataset import start_study, write_rows
from repflow.simulate.head import Patch
from repflow.simulate.scanner import Protocol

SUBJECTS = 8
ITEMS, POSITIONS = "ABC", (1, 2, 3)
CONDITIONS = tuple(f"{item}{position}" for position in POSITIONS for item in ITEMS)
RECALL = "recall"
SMALL = Protocol((44, 52, 14), (3.2, 3.2, 3.2), tr=1.5, centre=(0, -18, 50), multiband=2)
FULL = Protocol((64, 64, 32), (3, 3, 3.75), tr=2, centre=(0, -18, 20))
CENTRES = {
    "tuned": (-34, -6, 54),
    "adapting": (-36, -54, 48),
    "delayed": (34, -6, 54),
    "items": (36, -54, 48),
    "suppressing": (-20, 36, 42),
}
PLANTED = {
    "tuned": "items, adaptation, and voxels that each prefer a position",
    "adapting": "items and adaptation",
    "delayed": "items, in voxels that respond early or late",
    "items": "items",
    "suppressing": "items, in voxels that are ever more activated or suppressed over a sequence",
}
RADIUS_MM = 22
ADAPTATION = np.repeat([1, 0.7, 0.4], len(ITEMS))[:, None]
LATENCIES = {"early": -0.7, "late": 0.7}
_ITEM_SECONDS, _INTERVAL_SECONDS, _RECALL_SECONDS, _TRIAL_SECONDS = 2.5, 3.0, 3.0, 24.0
_MARGIN_SECONDS = 9


def simulate(
    folder: Path, subjects: int | None, seed: int, full_size: bool, signal: float = 1.0
) -> None:
    """Each run shows every order of three items, each followed by its recall."""
    protocol, runs, repeats = (FULL, 6, 3) if full_size else (SMALL, 4, 1)
    regions = {name: Patch.around(centre, RADIUS_MM) for name, centre in CENTRES.items()}
    orders = [*map("".join, permutations(ITEMS))] * repeats
    volumes = round((len(orders) * _TRIAL_SECONDS + 2 * _MARGIN_SECONDS) / protocol.tr)
    write_rows(folder / "truth/regions.tsv", [{"roi": k, "planted": v} for k, v in PLANTED.items()])
    for subject in start_study(folder, "kalm", subjects or SUBJECTS, seed, regions, signal):
        grain, rng = 1.3 * protocol.voxel_mm[0], subject.rng("patterns")
        activity = [_activity(name, patch, grain, rng) for name, patch in regions.items()]
        for run in range(1, runs + 1):
            events = list(_trials(orders, subject.rng("trials", run)))
            shifted = [
                replace(e, onset=e.onset + seconds, condition=f"{e.condition} {when}", listed=False)
                for e in events
                for when, seconds in LATENCIES.items()
            ]
            subject.scan(protocol, "recall", run, volumes, events + shifted, activity)


def _trials(orders: list[str], rng: np.random.Generator) -> Iterator[Event]:
    for trial, order in enumerate(rng.permutation(orders)):
        start = _MARGIN_SECONDS + trial * _TRIAL_SECONDS + rng.uniform(0, 2)
        for position, item in zip(POSITIONS, order, strict=True):
            onset = start + (position - 1) * _INTERVAL_SECONDS
            columns = (("item", item), ("position", position))
            yield Event(onset, _ITEM_SECONDS, f"{item}{position}", columns=columns)
        pause = rng.uniform(1, 4)
        yield Event(start + len(order) * _INTERVAL_SECONDS + pause, _RECALL_SECONDS, RECALL)


def _activity(name: str, patch: Patch, grain_mm: float, rng: np.random.Generator) -> Activity:
    common, recall, preference, latency, *items = random_patterns(patch, 7, grain_mm, rng)
    percent = 3.5 + 1.2 * common + 0.9 * np.tile(items, (len(POSITIONS), 1))
    if name in ("tuned", "adapting"):
        percent *= ADAPTATION
    if name == "suppressing":
        # As in V1, where the voxels of the stimulus are activated and those around them suppressed.
        side = np.where(patch.voxels[:, 1] > np.median(patch.voxels[:, 1]), 1, -1)
        percent = (percent + 3.5 * (side - 1)) * ADAPTATION[::-1]
    if name == "tuned":
        preferred = 1 + np.digitize(preference, np.quantile(preference, [1 / 3, 2 / 3]))
        apart = np.repeat(POSITIONS, len(ITEMS))[:, None] - preferred
        tuning = np.exp(-2.0 * apart**2)
        percent += 4.5 * (tuning - tuning.mean())
    percent, names = np.vstack([percent, 1 + 0.6 * recall]), [*CONDITIONS, RECALL]
    if name == "delayed":
        percent = np.vstack([percent * (latency < 0), percent * (latency >= 0)])
        names = [f"{condition} {when}" for when in LATENCIES for condition in names]
    return Activity(names, patch.voxels, percent)
