"""The three tables of chunk detection: intervals, trials and networks."""

import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from repflow.behaviour.chunks import Chunking, at_borders, find_chunks, known_mean, outlying_trials
from repflow.errors import listed, warn
from repflow.io.chunk_columns import CHUNK_COLUMNS, NETWORK_COLUMNS, TRIAL_COLUMNS
from repflow.io.intervals import MIN_INTERVALS, Practice
from repflow.io.tables import write_table
from repflow.settings.behaviour import ChunkSettings

Rows = list[dict[str, Any]]
_UNDEFINED_SHARE = 0.1


def write_chunks(
    paths: tuple[Path, Path, Path],
    practices: Sequence[Practice],
    settings: ChunkSettings,
    threads: int,
    progress: Callable[[int, int], None],
) -> None:
    """Find the chunks of every sequence, and write the tables of intervals, trials and networks."""
    statuses = [_statuses(practice, settings.outlier_sd) for practice in practices]

    def detect(practice: Practice, status: np.ndarray) -> Chunking | None:
        if not (status == "used").any() or len(practice.positions) < MIN_INTERVALS:
            return None
        names = (zlib.crc32(name.encode()) for name in (practice.subject, practice.sequence))
        options = {"resolution", "coupling", "scale", "optimisations", "shuffles"}
        return find_chunks(
            practice.intervals[status == "used"],
            **{option: getattr(settings, option) for option in options},
            seed=[settings.seed, *names],
        )

    found = []
    with ThreadPoolExecutor(threads) as pool:
        for chunking in pool.map(detect, practices, statuses):
            found.append(chunking)
            progress(len(found), len(practices))
    results = list(zip(practices, statuses, found, strict=True))
    _warn_of_gaps(results)
    analysed = [(p, status, chunking) for p, status, chunking in results if chunking]
    write_table(paths[0], (row for each in analysed for row in _chunk_rows(*each)), CHUNK_COLUMNS)
    write_table(paths[1], (row for each in results for row in _trial_rows(*each)), TRIAL_COLUMNS)
    write_table(paths[2], (_network_row(p, c) for p, _, c in analysed), NETWORK_COLUMNS)


def _statuses(practice: Practice, outlier_sd: float | None) -> np.ndarray:
    status = np.full(len(practice.trials), "used", dtype=object)
    status[np.isnan(practice.intervals).any(axis=1)] = "incomplete"
    if len(practice.positions) < MIN_INTERVALS:
        status[:] = "short"
    status[~practice.correct] = "error"
    if outlier_sd:
        complete = np.flatnonzero(status == "used")
        status[complete[outlying_trials(practice.intervals[complete], outlier_sd)]] = "outlier"
    return status


def _warn_of_gaps(results: Sequence[tuple[Practice, np.ndarray, Chunking | None]]) -> None:
    empty = [f"subject {p.subject}, sequence {p.sequence}" for p, _, found in results if not found]
    cause = f"no trial is correct and complete, with {MIN_INTERVALS} or more intervals"
    if empty:
        warn(f"No chunks for {listed(f'({name})' for name in empty)}: {cause}.")
    undefined = [np.isnan(found.magnitude) for _, _, found in results if found]
    if undefined and (share := np.concatenate(undefined).mean()) > _UNDEFINED_SHARE:
        subjects = listed(dict.fromkeys(practice.subject for practice, _, _ in results))
        warn(
            f"{share:.0%} of the trials of subject(s) {subjects} have no chunk magnitude: their "
            "modularity is not above zero. Short sequences and a low chunks.resolution do that."
        )


def _chunk_rows(practice: Practice, status: np.ndarray, chunking: Chunking) -> Rows:
    borders = at_borders(chunking.labels)
    return [
        _trial(practice, trial)
        | {
            "position": position,
            "chunk": chunking.labels[layer, node] + 1,
            "iki_ms": practice.intervals[trial, node],
            "border": borders[layer, node],
        }
        for layer, trial in enumerate(np.flatnonzero(status == "used"))
        for node, position in enumerate(practice.positions)
    ]


def _trial(practice: Practice, index: int | np.integer) -> dict[str, Any]:
    return {
        "subject": practice.subject,
        "sequence": practice.sequence,
        "session": practice.sessions[index],
        "trial": practice.trials[index],
    }


def _trial_rows(practice: Practice, status: np.ndarray, chunking: Chunking | None) -> Rows:
    rows = [_trial(practice, index) | {"status": own} for index, own in enumerate(status)]
    for index in np.flatnonzero((status == "used") | (status == "outlier")):
        rows[index]["movement_time"] = practice.intervals[index].sum() / 1000
    if chunking:
        normalised = chunking.normalised_magnitude
        for layer, index in enumerate(np.flatnonzero(status == "used")):
            rows[index] |= {
                "chunks": len(set(chunking.labels[layer])),
                "q": chunking.trial_q[layer],
                "phi": chunking.magnitude[layer],
                "chunk_magnitude": normalised[layer],
            }
    return rows


def _network_row(practice: Practice, chunking: Chunking) -> dict[str, Any]:
    row = {
        "subject": practice.subject,
        "sequence": practice.sequence,
        "trials": len(chunking.labels),
        "q_sd": chunking.real.q.std(ddof=1) if len(chunking.real.q) > 1 else None,
        "q_best": chunking.real.q.max(),
        "p": chunking.p,
    }
    for prefix, samples in (("", chunking.real), ("null_", chunking.null)):
        row |= {
            f"{prefix}q": samples.q.mean(),
            f"{prefix}chunks_per_trial": samples.chunks_per_trial.mean(),
            f"{prefix}border_ms": known_mean(samples.border),
            f"{prefix}inner_ms": known_mean(samples.inner),
        }
    return row
