"""The group tests of Wymbs et al. (2012), from tidy tables of networks and trials."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repflow.behaviour.learning import Trend, correlation, gain, group_trend, mean_correlation
from repflow.behaviour.practice import session_order
from repflow.stats import (
    Result,
    mean_of_known,
    one_sample_t,
    paired_t,
    repeated_measures_anova,
    unpaired_t,
)

THIRDS = ("first third", "second third", "last third")
#: A subject with fewer magnitudes than this would make the group's trend too coarse.
MIN_TREND_TRIALS = 10


@dataclass(frozen=True)
class ChunkGroup:
    """`subjects` has a row of means for each; `tests` go by name.

    `movement_times` is (subjects, sequences, stages) and `error_rates` (subjects, stages), where
    the stages are sessions or, without several of those, thirds of each sequence's trials.
    """

    subjects: pd.DataFrame
    trend: Trend | None
    sequences: list[str]
    stages: list[str]
    movement_times: NDArray[np.float64]
    error_rates: NDArray[np.float64]
    tests: dict[str, Result]


def summarise_chunks(networks: pd.DataFrame, trials: pd.DataFrame, seed: int = 0) -> ChunkGroup:
    """`networks` and `trials` have the columns of chunk_networks.tsv and chunk_trials.tsv.

    The trials of each subject's sequence must be in time order.
    """
    by_network = trials.groupby(["subject", "sequence"], sort=False)
    trials = trials.assign(
        progress=(by_network.cumcount() + 0.5) / by_network.trial.transform("size")
    )
    measures = ["q", "chunks_per_trial", "border_ms", "inner_ms", "start_ms", "rest_ms"]
    measures += [f"null_{name}" for name in measures]
    subjects = networks.reindex(columns=measures).groupby(networks.subject, sort=False).mean()
    own_trials = dict(iter(trials.groupby("subject", sort=False)))
    subjects = subjects.join(pd.DataFrame({s: _learning(t) for s, t in own_trials.items()}).T)
    series = [
        own.sort_values("progress", kind="stable").chunk_magnitude.dropna().to_numpy()
        for own in own_trials.values()
    ]
    series = [values for values in series if len(values) >= MIN_TREND_TRIALS]
    trials, stages = _with_stages(trials)
    sequences = list(dict.fromkeys(networks.sequence))
    cells = pd.MultiIndex.from_product([subjects.index, sequences, stages])
    times = trials.groupby(["subject", "sequence", "stage"]).movement_time.mean().reindex(cells)
    times = times.to_numpy().reshape(len(subjects), len(sequences), len(stages))
    errors = (trials.status == "error").groupby([trials.subject, trials.stage]).mean()
    errors = errors.unstack().reindex(index=subjects.index, columns=stages).to_numpy(float)
    tests = _tests(subjects) | _anovas(times, errors) | _further_tests(subjects, times, errors)
    trend = group_trend(series, seed) if series else None
    return ChunkGroup(subjects, trend, sequences, stages, times, errors, tests)


def _learning(trials: pd.DataFrame) -> dict[str, float]:
    """One subject's correlations and gains, each taken within a sequence and then averaged."""
    rows = [
        {
            "r_practice": correlation(own.chunk_magnitude, own.progress).estimate,
            "r_movement_time": correlation(own.chunk_magnitude, own.movement_time).estimate,
            "magnitude_gain": gain(own.chunk_magnitude),
            "speed_gain": -gain(own.movement_time.where(own.status == "used")),
        }
        for _, own in trials.groupby("sequence")
    ]
    pooled = correlation(trials.chunk_magnitude, trials.movement_time)
    return dict(pd.DataFrame(rows).mean()) | {"r_pooled": pooled.estimate, "p_pooled": pooled.p}


def _with_stages(trials: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    if trials.groupby("subject").session.nunique().max() > 1:
        stages = trials.groupby("session").progress.mean().sort_values().index
        return trials.assign(stage=trials.session), session_order(stages)
    return trials.assign(stage=np.array(THIRDS)[(3 * trials.progress).astype(int)]), list(THIRDS)


def _tests(subjects: pd.DataFrame) -> dict[str, Result]:
    s = subjects
    return {
        "q_against_null": paired_t(s.q, s.null_q),
        "chunks_against_null": paired_t(s.chunks_per_trial, s.null_chunks_per_trial),
        "border_against_inner": paired_t(s.border_ms, s.inner_ms),
        "border_against_inner_null": paired_t(s.null_border_ms, s.null_inner_ms),
        "border_excess_against_null": paired_t(
            s.border_ms - s.inner_ms, s.null_border_ms - s.null_inner_ms
        ),
        "magnitude_with_practice": mean_correlation(s.r_practice),
        "magnitude_with_movement_time": mean_correlation(s.r_movement_time),
        "magnitude_gain_with_speed_gain": correlation(s.magnitude_gain, s.speed_gain),
    }


def _further_tests(
    subjects: pd.DataFrame, times: NDArray[np.float64], errors: NDArray[np.float64]
) -> dict[str, Result]:
    s, r = subjects, subjects.r_pooled.mean()
    return {
        "q_against_null_unpaired": unpaired_t(s.q, s.null_q),
        "start_against_rest": paired_t(s.start_ms, s.rest_ms),
        "start_against_rest_null": paired_t(s.null_start_ms, s.null_rest_ms),
        "start_excess_against_null": paired_t(
            s.start_ms - s.rest_ms, s.null_start_ms - s.null_rest_ms
        ),
        "magnitude_with_movement_time_pooled": Result(
            "r", s.r_pooled.count(), r, s.p_pooled.mean(), estimate=r
        ),
        "movement_time_change": one_sample_t(mean_of_known(times[..., -1] - times[..., 0], axis=1)),
        "errors_change": paired_t(100 * errors[:, -1], 100 * errors[:, 0]),
    }


def binned_times(trials: pd.DataFrame, bins: int = 10) -> pd.DataFrame:
    """Mean movement times in equal bins of each session's correct trials, in time order.

    A row is a subject, sequence, session and bin; the sequence is NaN where all are pooled.
    """
    timed = trials[trials.movement_time.notna()].sort_values("trial", kind="stable")
    both = pd.concat([timed.assign(sequence=np.nan), timed], ignore_index=True)
    keys = ["subject", "sequence", "session"]
    groups = both.groupby(keys, dropna=False).movement_time
    both["bin"] = 1 + (bins * (groups.cumcount() + 0.5) / groups.transform("size")).astype(int)
    means = both.groupby([*keys, "bin"], dropna=False).movement_time
    return means.agg(trials="size", movement_time="mean").reset_index()


def _anovas(times: NDArray[np.float64], errors: NDArray[np.float64]) -> dict[str, Result]:
    both = repeated_measures_anova(times, ["sequence", "stage"])
    tests = {"movement_time_by_stage": both["stage"]}
    if both["stage"].n < 2:  # subjects had different sequences, so only their means compare
        means = np.ma.masked_invalid(times).mean(axis=1).filled(np.nan)
        tests["movement_time_by_stage"] = repeated_measures_anova(means, ["stage"])["stage"]
    elif times.shape[1] > 1:
        tests["movement_time_by_sequence"] = both["sequence"]
        tests["movement_time_interaction"] = both["sequence x stage"]
    return tests | {"errors_by_stage": repeated_measures_anova(errors, ["stage"])["stage"]}
