"""Released functions of spike decoding that mix floors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from repflow.analyses._spike_examples import unit_rows
from repflow.analyses.spikes import describe_sessions
from repflow.io.frames import frame
from repflow.io.spike_columns import COLUMNS
from repflow.io.tables import write_table
from repflow.report.section import Section
from repflow.report.spikes import draw_spikes
from repflow.report.spikes_cells import unit_example_figure
from repflow.report.spikes_figures import Epochs, decoding_figure
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.comparisons import Comparison
from repflow.spikes.data import Session
from repflow.spikes.decoding import Decoding
from repflow.spikes.session import Analysis

Row = dict[str, Any]
Tables = dict[str, list[Row]]
_NAMES = list(COLUMNS)[: list(COLUMNS).index("tests") + 1]


def spike_tables(
    analyses: Sequence[Analysis], tests: Sequence[Comparison], subsets: Mapping[str, Sequence[str]]
) -> Tables:
    """The rows of each table, by its name."""
    tables = describe_sessions(
        analyses, tests, SpikeSettings().model_copy(update={"subsets": subsets})
    )
    tables["tests"] = tables["tests"][: len(tests)]
    return {
        name: tables[name].astype(object).where(tables[name].notna(), None).to_dict("records")
        for name in _NAMES
    }


def write_spike_tables(paths: Mapping[str, Path], tables: Tables) -> None:
    """Write each table of `spike_tables`."""
    for name in _NAMES:
        write_table(paths[name], tables[name], COLUMNS[name])


def spike_section(
    path: Path,
    analyses: Sequence[Analysis],
    tests: Sequence[Comparison],
    tables: Tables,
    settings: SpikeSettings,
) -> Section:
    """The section on spike decoding."""
    given = {name: frame(rows, COLUMNS[name]) for name, rows in tables.items()}
    return draw_spikes(path, describe_sessions(analyses, tests, settings) | given, settings)


def cell_figure(session: Session, unit: int, settings: SpikeSettings) -> Figure | None:
    """One unit's spikes and rates. None if there are too many classes."""
    rows = frame(
        unit_rows(session, unit, settings.model, settings.pseudocount), COLUMNS["examples"]
    )
    return unit_example_figure(rows, settings.epochs) if len(rows) else None


def population_figure(
    decoding: Decoding, course: pd.DataFrame, cells: pd.DataFrame, epochs: Epochs
) -> Figure:
    """Accuracy over time and over units, and the choices."""
    design, names = decoding.design, np.array(decoding.design.names[0])
    true, decoded = names[design.labels], names[decoding.likelihoods.argmax(axis=1)]
    trials = {"true": true, "true_first": true, "decoded": decoded, "correct": design.correct}
    needed = {"seconds_to_90": decoding.seconds_needed, "units_for_90": decoding.units_needed}
    tables = {"time_course": course, "cells": cells, "decoding": pd.DataFrame(trials)}
    tables["accuracy"] = pd.DataFrame(needed | {"measure": design.measures})
    return decoding_figure(tables, decoding.timing.edges[decoding.timing.window].tolist(), epochs)
