"""How often PCM's findings are false, and how often they find what is there.

Every study goes through `group_pcm` or `first_finger`. It has 8 runs of 160 voxels, whose noise is
white; or smooth, so that they act as about 20; or real: the finger patterns of `finger7t` with the
labels shuffled within runs, and for unequal counts, FAST fits of made-up designs to Haxby's slice.
Real noise needs REPFLOW_REFERENCE.

    validate_pcm_findings.py [STUDIES [NOISE or part of a situation's name ...]]
"""

import os
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import permutations
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

from repflow import glm, pcm
from repflow.analyses.first_finger import first_finger
from repflow.analyses.pcm import PcmTables, group_pcm
from repflow.errors import InputWarning
from repflow.patterns import Noise, Patterns, crossnobis, distances_from_moment, normalise
from repflow.patterns.rdms import gather_rdms, upper
from repflow.settings.pcm import Pcm

RUNS, VOXELS, HAXBY_FITS = 8, 160, 100
NOISES = ("white", "smooth", "real")
COUNTS = np.array([6, 6, 9, 9, 10])
SEQUENCES = ["1", "3", "5", *map("".join, permutations("135"))]


def unit(G: np.ndarray) -> np.ndarray:
    return G / upper(distances_from_moment(G)).mean()


def reordered(G: np.ndarray, order: str) -> np.ndarray:
    return G[np.ix_(*[list(map(int, order))] * 2)]


EQUAL = unit(np.eye(5))
A = unit(np.exp(-np.abs(np.subtract.outer(range(5), range(5))) / 3))
#: A with its conditions in other orders. B and A change places, so they tie exactly midway.
B, *OTHERS = (reordered(A, order) for order in ("03214", "20413", "13042", "41302", "24031"))
#: The conditions with few trials against those with many.
CATEGORY = unit(np.equal.outer(COUNTS > 6, COUNTS > 6) * 1.0)
NONE = 0 * A


@cache
def _smoother() -> np.ndarray:
    kernel = np.exp(-(np.subtract.outer(range(VOXELS), range(VOXELS)) ** 2) / (2 * 3.2**2))
    return kernel / np.linalg.norm(kernel, axis=0)


def _field(rng: np.random.Generator, rows: int, smooth: bool) -> np.ndarray:
    white = rng.normal(size=(rows, VOXELS))
    return white @ _smoother() if smooth else white


@cache
def _fingers() -> list[np.ndarray]:
    """(runs, 5, voxels) for each subject with eight runs."""
    paths = sorted(Path(os.environ["REPFLOW_REFERENCE"], "data/finger7t").glob("sub-*.npz"))
    means = (Patterns(**np.load(path)).run_means() for path in paths)
    return [own - own.mean(axis=1, keepdims=True) for own in means if len(own) == RUNS]


@cache
def _haxby() -> list[tuple[np.ndarray, np.ndarray]]:
    """Whitened estimates of five made-up conditions, and their covariance."""
    folder = Path(os.environ["REPFLOW_REFERENCE"], "data/haxby")
    mask = nib.load(next(folder.glob("derivatives/**/*slice*mask.nii.gz"))).get_fdata() > 0
    series = [nib.load(p).get_fdata()[mask] for p in sorted(folder.glob("sub-01/func/*slice*.gz"))]
    events = [
        pd.read_csv(p, sep="\t") for p in sorted(folder.glob("sub-01/func/*slice*events.tsv"))
    ]
    rng, pool = np.random.default_rng(0), []
    for _ in range(HAXBY_FITS):
        runs, designs = rng.permutation(len(series))[:RUNS], []
        for run in runs:
            onsets = np.split(rng.permutation(5 + 7.0 * np.arange(40)), COUNTS.cumsum()[:-1])
            made_up = [glm.Condition(str(n), np.sort(own), 2.0) for n, own in enumerate(onsets)]
            task = [
                glm.Condition(e.trial_type, [e.onset - 5], e.duration)
                for e in events[run].itertuples()
            ]
            designs.append(glm.design_matrix(made_up + task, 121, 2.5, high_pass=128))
        fit = glm.fit_first_level(
            [series[r] for r in runs], designs, mask=np.ones(mask.sum(), bool)
        )
        rows = [n for n, (_, regressor) in enumerate(fit.regressors) if regressor.name.isdigit()]
        white = normalise(fit.betas[rows], Noise(fit.residuals, fit.df)).Y
        pool.append((white, fit.covariance[np.ix_(rows, rows)]))
    return pool


def _noise(
    rng: np.random.Generator, kind: str, size: int, unequal: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """(runs x conditions, voxels) of about unit variance, and the covariance of its rows."""
    if kind != "real":
        variances = np.tile(COUNTS.mean() / COUNTS if unequal else np.ones(size), RUNS)
        Y = np.sqrt(variances)[:, None] * _field(rng, RUNS * size, kind == "smooth")
        return Y, np.diag(variances) if unequal else None
    if unequal:
        Y, covariance = _haxby()[rng.integers(HAXBY_FITS)]
        # Changing the signs of runs keeps the real covariance within them, and enlarges the pool.
        Y = Y.reshape(RUNS, size, -1) * rng.choice([-1, 1], (RUNS, 1, 1))
    else:
        own, covariance = _fingers()[rng.integers(len(_fingers()))], None
        Y = np.array([run[rng.permutation(5)] for run in own])
    start = rng.integers(Y.shape[-1] - VOXELS)
    Y = Y[..., start : start + VOXELS]
    return Y.reshape(-1, VOXELS) / np.sqrt(Y.var(axis=1, ddof=1).mean()), covariance


def group_of(
    rng: np.random.Generator, G: np.ndarray, subjects: int, kind: str, unequal: bool = False
) -> dict[str, Patterns]:
    """True patterns are as smooth as the noise, and white beside real noise."""
    values, axes = np.linalg.eigh(G)
    root, (run, condition) = (
        axes * np.sqrt(values.clip(0)),
        np.indices((RUNS, len(G))).reshape(2, -1),
    )
    group = {}
    for subject in range(subjects):
        Y, covariance = _noise(rng, kind, len(G), unequal)
        true = root @ _field(rng, len(G), kind == "smooth")
        group[str(subject)] = Patterns(Y + true[condition], condition, run, covariance)
    return group


def passes(claim: str, model: str | None = None) -> Callable[[PcmTables], bool]:
    """Whether the uncorrected p of a claim is below 0.05."""

    def outcome(tables: PcmTables) -> bool:
        rows = zip(tables.findings.claim, tables.findings.model, tables.findings.p, strict=True)
        return any(own == claim and model in (None, name) and p < 0.05 for own, name, p in rows)

    return outcome


def any_explains(tables: PcmTables) -> bool:
    return ((tables.findings.claim == "model_explains") & (tables.findings.holds == 1)).any()


def named(*models: str) -> Callable[[PcmTables], bool]:
    return lambda tables: tables.summary.model[tables.summary.named_winner == 1].isin(models).any()


def strong(tables: PcmTables) -> bool:
    return (tables.summary.log_bf_effective[1] >= 3).item()


@dataclass(frozen=True)
class Situation:
    """`false` and `true` are outcomes, by name, that should be rare and common."""

    truth: np.ndarray
    subjects: int
    models: dict
    false: dict = field(default_factory=dict)
    true: dict = field(default_factory=dict)
    unequal: bool = False
    noises: tuple[str, ...] = NOISES

    def analyse(self, group: dict[str, Patterns]) -> object:
        if self.models:
            return group_pcm(group, Pcm(), self.models)
        rdms = gather_rdms((s, "all", SEQUENCES, crossnobis(own)) for s, own in group.items())
        renamed = {
            s: Patterns(p.Y, np.take(SEQUENCES, p.condition_index), p.run) for s, p in group.items()
        }
        return first_finger(rdms, {name: name for name in SEQUENCES}, patterns=renamed)


LEADS = {"a model leads": passes("model_leads")}
PAIR = {"a": A, "b": B}
CONTRASTS = {name: passes(name) for name in ("finger_to_sequence", "between_sequences")}
SITUATIONS = {
    "1 own patterns": Situation(
        0.2 * EQUAL,
        12,
        {"category": CATEGORY, "equal": EQUAL},
        {"category explains": passes("model_explains", "category"), "it wins": named("category")},
        {"equal distances win": named("equal")},
    ),
    "1 a model beside own patterns": Situation(
        0.05 * (A + EQUAL), 12, {"a": A}, true={"it explains": passes("model_explains")}
    ),
    "2, 3 one subject, noise": Situation(
        NONE,
        1,
        {"equal": EQUAL, "a": A},
        {
            "patterns differ": passes("model_explains", "equal"),
            "a explains": passes("model_explains", "a"),
        }
        | LEADS
        | {"strong evidence": strong},
    ),
    "2 one subject, signal 0.05": Situation(
        0.05 * EQUAL, 1, {"equal": EQUAL}, true={"patterns differ": passes("model_explains")}
    ),
    "4 unequal counts, noise": Situation(
        NONE,
        12,
        {"counts": CATEGORY, "b": B},
        {"counts explain": passes("model_explains", "counts")} | LEADS,
        unequal=True,
    ),
    "4 unequal counts, signal 0.05": Situation(
        0.05 * B,
        12,
        {"counts": unit(np.diag(1 / COUNTS)), "b": B},
        {"the wrong model wins": named("counts")},
        {"the right one wins": named("b")},
        unequal=True,
    ),
    "5 midway": Situation(0.1 * (A + B), 12, PAIR, LEADS),
    "5 midway, one subject": Situation(0.3 * (A + B), 1, PAIR, LEADS),
    "5 one is true": Situation(0.1 * A, 12, PAIR, true={"it wins": named("a")}),
    "5 one is true, one subject": Situation(
        0.6 * A, 1, PAIR, true={"it leads": passes("model_leads", "a")}
    ),
    "5 a needless mixture": Situation(
        0.1 * A,
        8,
        PAIR | {"both": pcm.ComponentModel([A, B])},
        {"it leads": passes("model_leads", "both")},
        {"its part wins": named("a")},
    ),
    "6 the best of six": Situation(
        0.1 * EQUAL,
        12,
        dict(zip("abcdef", [A, B, *OTHERS], strict=True)),
        {"any explains": any_explains} | LEADS,
    ),
    "11 one subject, own patterns": Situation(
        0.6 * EQUAL, 1, {"a": A}, {"a explains": passes("model_explains")}
    ),
    "11 one subject, signal 0.6": Situation(
        0.6 * A, 1, {"a": A}, true={"a explains": passes("model_explains")}
    ),
    "first finger, own patterns": Situation(0.3 * np.eye(9), 9, {}, CONTRASTS, noises=NOISES[:2]),
    "first finger, one subject": Situation(0.3 * np.eye(9), 1, {}, CONTRASTS, noises=NOISES[:2]),
}


def counts(situation: Situation, kind: str, studies: range) -> dict[str, int]:
    """The number of studies with each outcome."""
    found = defaultdict(int)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for study in studies:
            rng = np.random.default_rng(study)
            group = group_of(rng, situation.truth, situation.subjects, kind, situation.unequal)
            tables = situation.analyse(group)
            for name, outcome in (situation.false | situation.true).items():
                found[name] += bool(outcome(tables))
    return found


def covered(subjects: int, r: float, studies: range) -> int:
    """The number of studies whose interval of a correlation holds the true one."""
    model = pcm.CorrelationModel(range(3), range(3, 6), context_means=False)
    G, count = 0.2 * unit(np.kron([[1, r], [r, 1]], np.eye(3))), 0
    for study in studies:
        group = group_of(np.random.default_rng(study), G, subjects, "smooth")
        row = group_pcm(group, Pcm(bootstrap=200), {"m": model}).parameters.dropna(subset="lower")
        count += row.lower.item() <= r <= row.upper.item()
    return count


def too_many(count: int, studies: int) -> bool:
    """Whether a false claim's rate is above 6.5%, by a one-sided binomial test at 1%."""
    return binomtest(count, studies, 0.065, alternative="greater").pvalue < 0.01


def main(studies: int, chosen: list[str]) -> int:
    kinds = NOISES if "REPFLOW_REFERENCE" in os.environ else NOISES[:2]
    kinds = [kind for kind in kinds if kind in chosen] or kinds
    parts, failures = [part for part in chosen if part not in NOISES] or [""], 0
    print(
        f"| Situation | Outcome, % of {studies} | {' | '.join(kinds)} |\n|---|---"
        + "|---" * len(kinds)
        + "|"
    )
    for title, situation in SITUATIONS.items():
        if not any(part in title for part in parts):
            continue
        found = {k: counts(situation, k, range(studies)) for k in kinds if k in situation.noises}
        for name in situation.false | situation.true:
            rates = (f"{100 * found[k][name] / studies:.1f}" if k in found else "" for k in kinds)
            false = name in situation.false
            print(f"| {title} | {'false: ' * false}{name} | {' | '.join(rates)} |", flush=True)
            failures += false and any(too_many(own[name], studies) for own in found.values())
    if any(part in "correlation" for part in parts):
        count = covered(8, 0.5, range(studies))
        print(f"\nThe interval of a correlation of 0.5 holds it in {count} of {studies} studies.")
    return failures


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:]))
