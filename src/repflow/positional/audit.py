"""One region of one subject, beside what the design's timing alone would give there."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array
from repflow.positional.measures import ITEM_MEASURES, Sequences, measure, shape_change, similarity
from repflow.positional.timing import Timing, position_free, timing_only, with_amplitudes

#: The pairs of patterns whose similarity is taken: from different runs, or from the same run.
PAIRS = ("between", "within")


@dataclass(frozen=True)
class Summary:
    """Each of `MEASURES`, and the (positions, positions) similarity for each of `PAIRS`."""

    measures: dict[str, float]
    similarity: dict[str, Array]


def summarise(datasets: Iterable[Sequences]) -> Summary:
    """The mean over datasets of one design: the observed one alone, or its simulations."""
    measures, matrices = [], []
    for data in datasets:
        measures.append(measure(data))
        matrices.append([similarity(data, within=pairs == "within") for pairs in PAIRS])
    return Summary(
        {name: float(np.mean([each[name] for each in measures])) for name in measures[0]},
        dict(zip(PAIRS, np.mean(matrices, axis=0), strict=True)),
    )


def expected_from_timing(
    data: Sequences,
    timing: Timing,
    effects: Mapping[str, Array],
    noise: NDArray[Any],
    count: int,
    rng: np.random.Generator,
) -> Summary:
    """The mean of `count` simulations of the design without a positional code.

    `effects` has the patterns of the events that have no position. For `shape`, each position
    keeps its gain and offset: adaptation makes neighbours unequal, and so makes the leak larger.
    """

    def simulations(patterns: Array) -> Iterator[Sequences]:
        # The estimates have already lost to latency what the simulation will take again.
        true = patterns / timing.recovered
        responses = {**effects, **dict(zip(timing.conditions, true, strict=True))}
        return timing_only(data, timing, responses, noise, count, rng)

    alone = summarise(simulations(position_free(data)))
    shape = float(np.mean([*map(shape_change, simulations(with_amplitudes(data)))]))
    given = dict.fromkeys(ITEM_MEASURES, np.nan)  # the item code is put in, not predicted
    return Summary(alone.measures | given | {"shape": shape}, alone.similarity)
