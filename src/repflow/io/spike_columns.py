"""What the columns of each table group/spike_<name>.tsv mean."""

from repflow.stats import TEST_COLUMNS

_SESSION = {"session": "The session"}
_MEASURE = {"measure": "What is decoded: target; or sequence, first or second"}
_BOUND = {"chance_bound": "The accuracy that guessing exceeds in at most 1% of experiments"}
_TRIAL = {
    "trial": "The trial",
    "true": "The instructed target, or sequence, as in up-left",
    "decoded": "The likeliest one, from models fitted without this trial",
    **_SESSION,
    "correct": "0 for a behavioural error, which trains no model",
}

COLUMNS = {
    "decoding": _TRIAL
    | {
        f"{kind}_{target}": meaning.format(target)
        for target in ("first", "second")
        for kind, meaning in (
            ("true", "The instructed {} target of a sequence"),
            ("decoded", "The {} target with the largest posterior"),
        )
    },
    "posteriors": {"trial": "The trial", **_SESSION, **_MEASURE}
    | {"value": "A target or sequence", "posterior": "Its probability, from equal priors"},
    "accuracy": _SESSION
    | {"subset": "The entry of spikes.subsets; n/a for all classes", **_MEASURE}
    | {
        "classes": "The number of targets or sequences",
        "units": "The number of units",
        "trials": "The number of correct trials",
        "hits": "Those decoded rightly",
        "accuracy": "Their share",
        "balanced_accuracy": "The mean of each class's accuracy",
        "chance": "1 / classes; for one of two targets, the best guess from the other",
        **_BOUND,
        "shuffled": "The mean accuracy of constant rates with all labels shuffled",
        "shuffled_bound": "Its 99th percentile",
        "units_for_90": "The fewest of the best units that reach 90% of the accuracy",
        "seconds_to_90": "The shortest growing window that reaches 90% of the longest's accuracy",
    },
    "time_course": _SESSION
    | {
        "window": "sliding or growing",
        "start": "The window's start, in seconds",
        "end": "Its end",
        "measure": "As in spike_accuracy.tsv; or first_in_single and first_in_dual",
        "accuracy": "The share of correct trials decoded rightly",
        "low": "The lower end of Wilson's 95% interval",
        "high": "Its upper end",
        **_BOUND,
    },
    "cells": _SESSION
    | {"units": "How many of the best units are used", "unit": "The last of them", **_MEASURE}
    | {"accuracy": "Their accuracy together"},
    "units": _SESSION
    | {
        "unit": "The unit",
        "encodes": "first, second, both or none; with one target, target or none",
        "rate": "Spikes per second in the window",
        "accuracy": "Its accuracy for the target or sequence, under spikes.model",
        **{
            f"{target}_{field}": meaning.format(words)
            for target, words in (("first", "first or only"), ("second", "second"))
            for field, meaning in (
                ("accuracy", "Its accuracy for the {} target, with constant rates"),
                ("chance", "The mean of that when only the {} target is permuted"),
                ("p", "The permutation p value for the {} target, uncorrected"),
            )
        },
        "stability_difference": "Accuracy for its one target: the earlier half less the later",
        "stability_p": "The chi-square test of that",
        "interference_difference": "First-target accuracy: single- less dual-target trials",
        "interference_p": "The chi-square test of that",
        "dispersion": "Pearson's chi-square over its degrees of freedom; 1 for Poisson counts",
        "fit_p": "The two-sided test of that; small where the model does not fit",
    },
    "replay": _TRIAL | {"decoded": "The real-time decoder's choice"},
    "realtime": _SESSION
    | {
        "source": "behaviour; training (leave one out); real_time (replayed trials, errors too); "
        "corrected (training accuracy after behavioural errors)",
        "accuracy": "The share of trials that end in the instructed class",
        "standard_error": "Its standard error",
        "chance": "1 / classes",
        "window": "The seconds of spikes decoded from",
    },
    "tests": {
        "name": "The test's name",
        "meaning": "What it tests",
        "a": "The first of the two things compared",
        "b": "The second",
        **TEST_COLUMNS,
        "test": "The statistic: z, W (Wilcoxon's), or a difference tested by permutation",
    },
}
