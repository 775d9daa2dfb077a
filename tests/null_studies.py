"""Studies of behaviour and of spikes that lack an effect, and how often findings hold in them."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from repflow.analyses.behaviour import group_behaviour
from repflow.analyses.chunks import detect_chunks
from repflow.analyses.learning import group_chunks
from repflow.analyses.spikes import decode_spikes
from repflow.behaviour.practice import Practice
from repflow.settings.behaviour import ChunkSettings
from repflow.settings.spikes import SpikeSettings
from repflow.spikes.data import Design, Session, Spikes, Timing, Trials

CHUNKS = ChunkSettings(optimisations=2, shuffles=3)
SPIKES = SpikeSettings(permutations=99, alpha=0.05)
TIMING = Timing.of((0, 0.2), (0, 0.2), bin_seconds=0.05)
SEQUENCES = list(permutations("abcd", 2))


def passes(tables):
    """By claim, how many of its tests had p < 0.05, and how many there were."""
    findings = pd.concat(tables).dropna(subset="holds")
    return {claim: ((own.p < 0.05).sum(), len(own)) for claim, own in findings.groupby("claim")}


def too_many(count, total):
    return binomtest(count, total, 0.065, alternative="greater").pvalue < 0.01


def behaviour_study(rng, slower=0.0):
    """Eight subjects, with 10 trials of one condition and 40 of the other."""
    trials = pd.DataFrame(product("abcdefgh", ["x"] + ["y"] * 4, range(10)))
    trials = trials.set_axis(["subject", "condition", "trial"], axis=1).assign(task="keys")
    pace, errors = (np.repeat(own, 50) for own in rng.uniform([1, 0], [3, 0.2], (8, 2)).T)
    seconds = pace * rng.lognormal(slower * (trials.condition == "x"), 0.3)
    trials = trials.assign(movement_time=seconds, pressing_rate=4 / seconds)
    trials["correct"] = 1.0 * (rng.uniform(size=len(trials)) > errors)
    return group_behaviour(trials, {"rare": ["x"], "usual": ["y"]})


def chunk_study(rng, intervals, settings=CHUNKS):
    """From each subject's (trials, intervals), with errors at random."""
    practices = [
        Practice(
            str(subject),
            "s",
            [None] * len(own),
            list(range(len(own))),
            rng.uniform(size=len(own)) > 0.1,
            list(range(own.shape[1])),
            own,
        )
        for subject, own in enumerate(intervals)
    ]
    settings = settings.model_copy(update={"seed": int(rng.integers(2**31))})
    found = detect_chunks(practices, settings)
    return found | group_chunks(found["networks"], found["trials"], settings)


def trials_of(counts, design, rng, **extras):
    """With these (trials, units) counts, at random times."""
    trial, unit = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    spikes = Spikes(trial, unit, rng.uniform(0, 0.2, len(trial)), *counts.shape)
    names, wrong = list(map(str, range(len(counts)))), np.zeros((len(counts), 2), dtype=bool)
    return Trials(names, spikes, design, np.full(len(counts), 0.2), wrong, **extras)


def spike_study(trials, single=None, settings=SPIKES):
    units = list(map(str, range(trials.spikes.n_units)))
    return decode_spikes([Session(None, units, TIMING, trials, single)], settings)


def unpartitioned_study(rng, depth):
    """Units that hold both targets equally, and share a gain; errors and EMG follow nothing."""
    wrong = rng.uniform(size=(144, 2)) < 0.06
    wrong[:60] = False
    order = np.r_[rng.permutation(60), 60 + rng.permutation(84)] % 12
    design = Design.of([SEQUENCES[index] for index in order], ~wrong.any(axis=1))
    tuning = depth * np.cos(np.arange(4)[:, None] * np.pi / 2 - rng.uniform(0, 7, 14))

    def counts(drive):
        return rng.poisson(4 * np.exp(drive) * rng.gamma(20, 1 / 20, (len(drive), 1)))

    drive = tuning[design.values[design.labels, 1:]].sum(axis=1)
    dual = trials_of(counts(drive), design, rng, emg={"memory": rng.lognormal(size=(144, 2))})
    return spike_study(replace(dual, wrong=wrong))
