"""The paper's tests, over the units and trials of all sessions."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import chdtrc

from repflow.arrays import Mask
from repflow.spikes.decoding import Decoding, hits
from repflow.spikes.partition import divergence
from repflow.spikes.proportions import above_chance, compare_shares, exact_shares_p
from repflow.spikes.session import Analysis
from repflow.stats import Result, mean_of_known, wilcoxon

TARGETS = ("first", "second")


@dataclass(frozen=True)
class Comparison:
    """A test, with the two accuracies that it compares where there are two.

    `exact_p` is that of Fisher's test within sessions, for two shares of trials.
    """

    name: str
    meaning: str
    result: Result
    a: float = np.nan
    b: float = np.nan
    exact_p: float = np.nan


def correct_hits(decoding: Decoding) -> Mask:
    """(correct trials, measures) of the population."""
    return hits(decoding.likelihoods, decoding.design)[decoding.design.correct]


def unit_stability(analysis: Analysis) -> dict[int, Result]:
    """For units that encode just one target: its accuracy, earlier half less later half."""
    design = analysis.decoding.design
    right = hits(analysis.decoding.by_unit, design)[design.correct][..., int(design.is_dual) :]
    later = design.later_half()[design.correct]
    return {
        int(unit): compare_shares(right[~later, unit, target], right[later, unit, target])
        for target in range(right.shape[2])
        for unit in np.flatnonzero(analysis.partition.only(target))
    }


def unit_interference(analysis: Analysis) -> dict[int, Result]:
    """For units that encode a single target: its accuracy alone, less that with a second."""
    if not (both := analysis.interleaved):
        return {}
    single, dual = (
        hits(own.by_unit, own.design)[own.design.correct, :, 0] for own in (both.single, both.dual)
    )
    units = np.flatnonzero(both.partition.only(0))
    return {int(unit): compare_shares(single[:, unit], dual[:, unit]) for unit in units}


def compare_all(analyses: Sequence[Analysis], seed: int = 0) -> list[Comparison]:
    """Every test that the sessions allow."""
    return [
        *_against_shuffles(analyses),
        *_against_chance(analyses),
        *_divergence(analyses, np.random.default_rng(seed)),
        *_stability(analyses),
        *_errors(analyses),
        *_interference(analyses),
        *_against_shuffles_in_pieces(analyses),
        *_by_other_target(analyses),
    ]


def _against_shuffles(analyses: Sequence[Analysis]) -> list[Comparison]:
    """Exact, unlike the z test: trials that train each other's models are not independent."""
    sessions: dict[str, list[list[float]]] = {}
    for a in analyses:
        design, nulls = a.decoding.design, [a.shuffled[:, 0]]
        nulls += [] if a.other_held is None else list(a.other_held.T)
        for name, real, null in zip(design.measures, a.unshuffled, nulls, strict=True):
            sessions.setdefault(name, []).append([design.sizes.sum(), real, *null])
    return [_shuffle_test(name, "", "constant rates", rows) for name, rows in sessions.items()]


def _against_shuffles_in_pieces(analyses: Sequence[Analysis]) -> list[Comparison]:
    sessions: dict[str, list[list[float]]] = {}
    for a in analyses:
        design = a.decoding.design
        for name, own in zip(
            design.measures, () if a.in_pieces is None else a.in_pieces.T, strict=False
        ):
            sessions.setdefault(name, []).append([design.sizes.sum(), *own])
    return [
        _shuffle_test(name, "_in_pieces", "rates in fifths of the window", rows)
        for name, rows in sessions.items()
    ]


def _shuffle_test(name: str, suffix: str, rates: str, rows: list[list[float]]) -> Comparison:
    meaning = f"Accuracy of {rates} ({name}) against shuffled labels"
    meaning += ", the other target kept" * (name in TARGETS)
    return against_null(f"{name}_above_shuffled{suffix}", meaning, rows)


def against_null(name: str, meaning: str, rows: Sequence[Sequence[float]]) -> Comparison:
    """A row is a session's number of trials, its accuracy, and that under each shuffle."""
    trials, accuracies = np.array(rows)[:, 0].astype(int), np.array(rows)[:, 1:]
    shares = trials @ accuracies / trials.sum()
    real, null, p = shares[0], shares[1:].mean(), (shares >= shares[0] - 1e-12).mean()
    result = Result(
        "difference", trials.sum(), real - null, p, estimate=real - null, alternative="greater"
    )
    return Comparison(name, meaning, result, real, null)


def hits_by_other_target(decoding: Decoding) -> dict[tuple[str, str], Mask]:
    """By target and the location of the other one, its hits in the correct trials."""
    design, right = decoding.design, correct_hits(decoding)
    truth = design.values[design.labels[design.correct]]
    return {
        (target, name): right[truth[:, 2 - index] == value, 1 + index]
        for index, target in enumerate(TARGETS if design.is_dual else ())
        for value, name in enumerate(design.names[2 - index])
    }


def _by_other_target(analyses: Sequence[Analysis]) -> list[Comparison]:
    pooled: dict[str, dict[str, list[bool]]] = {}
    for analysis in analyses:
        for (target, other), right in hits_by_other_target(analysis.decoding).items():
            pooled.setdefault(target, {}).setdefault(other, []).extend(right)
    tests = []
    for target, groups in pooled.items():
        sizes, shares = np.array([(len(own), np.mean(own)) for own in groups.values()]).T
        mean, df = sizes @ shares / sizes.sum(), len(groups) - 1
        chi2 = (
            float(sizes @ np.square(shares - mean) / (mean * (1 - mean))) if np.ptp(shares) else 0.0
        )
        result = Result(
            "chi2", int(sizes.sum()), chi2, float(chdtrc(df, chi2)) if df else np.nan, df
        )
        meaning = f"Accuracy ({target}) by the other target's location: the highest and the lowest"
        tests.append(
            Comparison(f"{target}_by_other_target", meaning, result, shares.max(), shares.min())
        )
    return tests


def _against_chance(analyses: Sequence[Analysis]) -> list[Comparison]:
    pooled: dict[str, list[np.ndarray]] = {}
    for decoding in (analysis.decoding for analysis in analyses):
        design = decoding.design
        for name, own, chance in zip(
            design.measures, correct_hits(decoding).T, design.chance, strict=True
        ):
            pooled.setdefault(name, []).append(np.array([own, np.full(len(own), chance)]))
    joined = {name: np.hstack(parts) for name, parts in pooled.items()}
    return [
        Comparison(
            f"{name}_above_chance",
            f"Accuracy ({name}) against chance",
            above_chance(*both),
            *both.mean(axis=1),
        )
        for name, both in joined.items()
    ]


def _divergence(analyses: Sequence[Analysis], rng: np.random.Generator) -> list[Comparison]:
    if not (splits := [analysis.split for analysis in analyses if analysis.split]):
        return []
    groups = [np.concatenate([s.preference[s.partition.only(t)] for s in splits]) for t in (0, 1)]
    holds_first = np.repeat([True, False], [len(group) for group in groups])
    meaning = "First less second accuracy in held-out trials: first- against second-target units"
    result = divergence(np.concatenate(groups), holds_first, rng)
    return [Comparison("partition", meaning, result, *map(mean_of_known, groups))]


def _two_shares(name: str, meaning: str, pairs: Sequence[tuple[Mask, Mask]]) -> list[Comparison]:
    """Trials pooled over sessions; nothing if either side has none."""
    first, second = (np.concatenate([[], *(pair[side] for pair in pairs)]) for side in (0, 1))
    if not first.size or not second.size:
        return []
    result = compare_shares(first, second)
    return [Comparison(name, meaning, result, first.mean(), second.mean(), exact_shares_p(pairs))]


def _pooled_and_by_session(
    name: str, meaning: str, pairs: Sequence[tuple[Mask, Mask]]
) -> list[Comparison]:
    tests = _two_shares(name, meaning, pairs)
    if len(pairs) > 1:
        shares = np.array([[mean_of_known(side) for side in pair] for pair in pairs])
        result = wilcoxon(shares[:, 0] - shares[:, 1])
        tests.append(
            Comparison(
                f"{name}_sessions", f"{meaning}, over sessions", result, *shares.mean(axis=0)
            )
        )
    return tests


def _stability(analyses: Sequence[Analysis]) -> list[Comparison]:
    pairs = []
    for decoding in (analysis.decoding for analysis in analyses):
        later = decoding.design.later_half()[decoding.design.correct]
        right = correct_hits(decoding)[:, 0]
        pairs.append((right[~later], right[later]))
    return _pooled_and_by_session(
        "stability", "Accuracy in the earlier against the later half", pairs
    )


def _errors(analyses: Sequence[Analysis]) -> list[Comparison]:
    """Whether each group of units loses its own target when just one movement goes wrong."""
    tests = []
    for group, movement in product((0, 1), repeat=2):
        pairs = []
        for analysis in analyses:
            if analysis.split and (units := analysis.split.partition.only(group)).any():
                decoding, wrong = analysis.decoding, analysis.session.trials.wrong
                right = hits(decoding.by_unit[:, units].sum(axis=1), decoding.design)[:, 1 + group]
                slipped = wrong[:, movement] & ~wrong[:, 1 - movement]
                pairs.append((right[analysis.split.judged], right[slipped]))
        tests += _two_shares(
            f"{TARGETS[group]}_units_{TARGETS[movement]}_error",
            f"Accuracy of {TARGETS[group]}-target units: correct trials against those with a "
            f"wrong {TARGETS[movement]} movement",
            pairs,
        )
    return tests


def _interference(analyses: Sequence[Analysis]) -> list[Comparison]:
    mixed = [analysis.interleaved for analysis in analyses if analysis.interleaved]
    pairs = [(correct_hits(own.single)[:, 0], correct_hits(own.dual)[:, 0]) for own in mixed]
    none = np.zeros(0, dtype=bool)
    alone = [a.decoding for a in analyses if not a.decoding.design.is_dual]
    by_kind = [(correct_hits(own)[:, 0], none) for own in alone] + [(none, p[0]) for p in pairs]
    return _pooled_and_by_session(
        "single_against_dual", "First-target accuracy in single- against dual-target trials", pairs
    ) + _two_shares(
        "single_sessions_against_interleaved",
        "Single-target accuracy in sessions without against with dual-target trials",
        by_kind,
    )
