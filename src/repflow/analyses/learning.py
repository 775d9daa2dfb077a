"""The group's chunks and their change with practice: tests, curves and findings."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from repflow.analyses._questions import from_t
from repflow.analyses._tables import frame, tests_frame
from repflow.analyses.findings import Question, decide
from repflow.behaviour.group import ChunkGroup, binned_times, summarise_chunks
from repflow.errors import InputError
from repflow.io.chunk_columns import BIN_COLUMNS, STAGE_COLUMNS, SUBJECT_COLUMNS, TREND_COLUMNS
from repflow.settings.behaviour import ChunkSettings
from repflow.stats import Result

TEST_NAMES = {
    "q_against_null": "Modularity, real less shuffled",
    "chunks_against_null": "Chunks per trial, real less shuffled",
    "border_against_inner": "Border less inner intervals (ms)",
    "border_against_inner_null": "Border less inner intervals when shuffled (ms)",
    "border_excess_against_null": "That difference, real less shuffled (ms)",
    "magnitude_with_practice": "Chunk magnitude with practice (mean r)",
    "magnitude_with_movement_time": "Chunk magnitude with movement time (mean r)",
    "magnitude_gain_with_speed_gain": "Gain in magnitude with gain in speed, over subjects (r)",
    "movement_time_by_stage": "Movement time: stage of practice",
    "movement_time_by_sequence": "Movement time: sequence",
    "movement_time_interaction": "Movement time: sequence x stage",
    "errors_by_stage": "Errors: stage of practice",
    "q_against_null_unpaired": "Modularity, real less shuffled, as if unpaired",
    "start_against_rest": "Chunks' first less other intervals (ms)",
    "start_against_rest_null": "Chunks' first less other intervals when shuffled (ms)",
    "start_excess_against_null": "That difference, real less shuffled (ms)",
    "magnitude_with_movement_time_pooled": "Magnitude with movement time (subjects' mean r and p)",
    "movement_time_change": "Movement time, last less first stage (s)",
    "errors_change": "Errors, last less first stage (%)",
}


def group_chunks(
    networks: pd.DataFrame, trials: pd.DataFrame, settings: ChunkSettings
) -> dict[str, pd.DataFrame]:
    """Test chunks against their shuffled null, and learning, over subjects.

    Parameters
    ----------
    networks, trials : the tables of `repflow.analyses.chunks.detect_chunks`, of all subjects
    settings : the config's `chunks`

    Returns
    -------
    dict
        The tables `subjects`, `tests`, `trend`, `stages`, `bins` and `findings`.
    """
    if networks.empty:
        raise InputError(
            "No trial can be used to look for chunks. The column `status` of chunk_trials.tsv "
            "gives the reason for each: check the intervals and the marks of errors."
        )
    return group_tables(
        summarise_chunks(networks, trials, settings.seed), networks, trials, settings
    )


def group_tables(
    group: ChunkGroup, networks: pd.DataFrame, trials: pd.DataFrame, settings: ChunkSettings
) -> dict[str, pd.DataFrame]:
    """The tables of `group_chunks`, from a summary that has been made."""
    tests = {(name, TEST_NAMES[name]): test for name, test in group.tests.items()}
    cells = product(*map(enumerate, (group.subjects.index, group.sequences, group.stages)))
    stages = (
        {"subject": subject, "sequence": sequence, "stage": stage}
        | {"movement_time": group.movement_times[i, j, k], "error_rate": group.error_rates[i, k]}
        for (i, subject), (j, sequence), (k, stage) in cells
    )
    subjects = group.subjects.reset_index(names="subject")
    return {
        "subjects": frame(subjects.to_dict("records"), SUBJECT_COLUMNS),
        "tests": tests_frame(tests, {"name": "The test's name", "meaning": "What it tests"}),
        "trend": frame(_trend_rows(group), TREND_COLUMNS),
        "stages": frame(stages, STAGE_COLUMNS),
        "bins": frame(binned_times(trials, settings.bins).to_dict("records"), BIN_COLUMNS),
        "findings": decide(
            [_modular(group, networks, settings.shuffles), *_questions(group.tests)]
        ),
    }


def _trend_rows(group: ChunkGroup) -> Iterator[dict[str, float]]:
    if trend := group.trend:
        places = np.arange(len(trend.curve)) + 1
        line = np.polyval(np.polyfit(places, trend.curve, 1), places)
        for place, mean, fitted in zip(places.tolist(), trend.curve, line, strict=True):
            yield dict(zip(TREND_COLUMNS, (place, mean, trend.r, trend.p, fitted), strict=True))


def _modular(group: ChunkGroup, networks: pd.DataFrame, shuffles: int) -> Question:
    words = {
        "analysis": "chunks",
        "claim": "modular",
        "yes": "The timing of presses is more modular than that of shuffled intervals",
        "no": "The timing of presses is not shown to be more modular than shuffled intervals",
        "asks": "the timing of presses is more modular than that of shuffled intervals",
    }
    if len(group.subjects) > 1:
        return from_t(group.tests["q_against_null"], greater=True, **words)
    df = 2 * len(networks)  # Fisher's method, since each network has shuffles of its own
    return Question(
        p=float(chdtrc(df, -2 * np.log(networks.p).sum())),
        smallest_p=float(chdtrc(df, df * math.log(shuffles + 1))),
        statistic=f"{shuffles} shuffles of {len(networks)} network(s)",
        needs="it takes more shuffles",
        caveats=["one_subject"],
        **words,  # type: ignore[arg-type]
    )


def _questions(tests: dict[str, Result]) -> Iterator[Question]:
    """Borders count only beyond their null, since intervals without chunks have long ones too."""
    for name, what in (
        ("border", "Intervals at chunk borders"),
        ("start", "Chunks' first intervals"),
    ):
        test, claim = (
            tests[f"{name}_excess_against_null"],
            "stand out more than in shuffled intervals",
        )
        yield from_t(
            test,
            greater=True,
            analysis="chunks",
            claim="pauses_between_chunks",
            model=name,
            yes=f"{what} are longer than the others by {test.estimate:.0f} ms more than they are "
            "after shuffling",
            no=f"{what} are not shown to {claim}",
            asks=f"{what.lower()} {claim}",
        )
    for claim, name, what, size in (
        (
            "magnitude_changes",
            "magnitude_with_practice",
            "chunk magnitude",
            ", at a mean r of {0:.2f}",
        ),
        ("speed_changes", "movement_time_change", "movement time", " by {1:.2g} s"),
        ("errors_change", "errors_change", "the error rate", " by {1:.2g} percentage points"),
    ):
        test = tests[name]
        extent = size.format(test.estimate, abs(test.estimate))
        verb = "rises" if test.statistic > 0 else "falls"
        yield from_t(
            test,
            analysis="chunks",
            claim=claim,
            yes=f"{what.capitalize()} {verb} with practice{extent}",
            no=f"{what.capitalize()} is not shown to change with practice",
            asks=f"{what} changes with practice",
        )
    test = tests["magnitude_with_movement_time"]
    yield from_t(
        test,
        analysis="chunks",
        claim="magnitude_follows_time",
        yes=f"Chunk magnitude correlates with movement time, at a mean r of {test.estimate:.2f}",
        no="Chunk magnitude is not shown to correlate with movement time",
        asks="chunk magnitude correlates with movement time",
    )
