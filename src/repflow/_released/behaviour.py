"""Released functions of behaviour and chunks that mix floors."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from repflow.analyses.behaviour import example_forces, set_tables
from repflow.analyses.chunks import chunk_tables
from repflow.analyses.learning import group_tables
from repflow.arrays import Array
from repflow.behaviour.chunks import Chunked
from repflow.behaviour.group import ChunkGroup
from repflow.behaviour.performance import SetTest
from repflow.behaviour.presses import Presses
from repflow.io.frames import write_frame
from repflow.report.behaviour import draw_behaviour, example_figure
from repflow.report.chunks import draw_chunks
from repflow.report.section import Section
from repflow.settings.behaviour import BehaviourSettings, ChunkSettings


def write_chunks(chunks: Path, trials: Path, networks: Path, results: Sequence[Chunked]) -> None:
    """Write the tables of intervals, of trials and of networks."""
    for path, table in zip((chunks, trials, networks), chunk_tables(results).values(), strict=True):
        write_frame(path, table)


def chunk_section(
    path: Path,
    group: ChunkGroup,
    networks: pd.DataFrame,
    trials: pd.DataFrame,
    chunks: pd.DataFrame,
    settings: ChunkSettings,
) -> Section:
    """The section on chunks."""
    tables = {"networks": networks, "trials": trials, "chunks": chunks}
    return draw_chunks(path, tables | group_tables(group, networks, trials, settings), settings)


def behaviour_section(
    path: Path,
    by_condition: pd.DataFrame,
    by_subject: pd.DataFrame,
    tests: Sequence[SetTest],
    settings: BehaviourSettings,
) -> Section:
    """The tables are `behaviour.performance.summarise`'s, with and without the condition."""
    tables = {"table": by_condition, "subjects": by_subject}
    return draw_behaviour(path, tables | set_tables(tests), settings)


def force_figure(
    times: Array, forces: Array, thresholds: Mapping[str, float], presses: Presses
) -> Figure:
    """The forces around one trial, with a mark at each press and release."""
    return example_figure(example_forces("", times, forces, thresholds, [presses]))
