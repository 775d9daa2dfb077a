"""The three tables of chunk detection: intervals, trials and networks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from repflow.behaviour.chunks import Chunked, Chunking, at_borders
from repflow.behaviour.practice import MIN_INTERVALS, Practice
from repflow.errors import listed, warn
from repflow.io.chunk_columns import CHUNK_COLUMNS, NETWORK_COLUMNS, TRIAL_COLUMNS
from repflow.io.tables import write_table
from repflow.stats import mean_of_known

Rows = list[dict[str, Any]]
_UNDEFINED_SHARE = 0.1


def write_chunks(chunks: Path, trials: Path, networks: Path, results: Sequence[Chunked]) -> None:
    """Write the tables of intervals, of trials and of networks."""
    _warn_of_gaps(results)
    analysed = [(p, status, chunking) for p, status, chunking in results if chunking]
    write_table(chunks, (row for each in analysed for row in _chunk_rows(*each)), CHUNK_COLUMNS)
    write_table(trials, (row for each in results for row in _trial_rows(*each)), TRIAL_COLUMNS)
    write_table(networks, (_network_row(p, c) for p, _, c in analysed), NETWORK_COLUMNS)


def _warn_of_gaps(results: Sequence[Chunked]) -> None:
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
            f"{prefix}border_ms": mean_of_known(samples.border),
            f"{prefix}inner_ms": mean_of_known(samples.inner),
        }
    return row
