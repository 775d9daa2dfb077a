"""Chunks in the intervals between key presses: their tables, for each trial and network."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from repflow.analyses._tables import frame
from repflow.behaviour.chunks import Chunked, Chunking, at_borders, chunk_practices
from repflow.behaviour.practice import MIN_INTERVALS, Practice
from repflow.errors import listed, warn
from repflow.io.chunk_columns import CHUNK_COLUMNS, NETWORK_COLUMNS, TRIAL_COLUMNS
from repflow.settings.behaviour import ChunkSettings
from repflow.stats import mean_of_known

Rows = list[dict[str, Any]]
_UNDEFINED_SHARE = 0.1


def detect_chunks(
    practices: Sequence[Practice],
    settings: ChunkSettings,
    threads: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> dict[str, pd.DataFrame]:
    """Find the chunks of each subject's sequences.

    Parameters
    ----------
    practices : as `repflow.inputs.intervals.read_intervals` gives them
    settings : the config's `chunks`
    threads : how many networks are optimised at once
    progress : called with the number of networks done, and their total

    Returns
    -------
    dict
        The tables `chunks`, `trials` and `networks`.
    """
    return chunk_tables(chunk_practices(practices, threads, progress, **settings.detection))


def chunk_tables(results: Sequence[Chunked]) -> dict[str, pd.DataFrame]:
    """The tables of `detect_chunks`, from chunks that have been found."""
    _warn_of_gaps(results)
    analysed = [(p, status, chunking) for p, status, chunking in results if chunking]
    return {
        "chunks": frame((row for each in analysed for row in _chunk_rows(*each)), CHUNK_COLUMNS),
        "trials": frame((row for each in results for row in _trial_rows(*each)), TRIAL_COLUMNS),
        "networks": frame((_network_row(p, c) for p, _, c in analysed), NETWORK_COLUMNS),
    }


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
            f"{prefix}start_ms": mean_of_known(samples.start),
            f"{prefix}rest_ms": mean_of_known(samples.rest),
        }
    return row
