"""How often the findings on distances, RSA and tasks are false, and how often true ones are found.

Every study goes through `repflow.analyses`. Independent studies are passed together as the ROIs
of one call, and judged by their uncorrected p. Signal is the mean true distance over one run's
noise variance; real fingers have 0.08 to 0.25. There are 8 runs, and the noise is

- white;
- correlated: smooth over voxels, as is the signal, so that 60 voxels act as about 8;
- haxby: made-up trials fitted to real time series, with the real task as nuisance;
- finger7t: real patterns of five fingers, with their labels shuffled within runs.

The real noise needs REPFLOW_REFERENCE. The exit status is 1 if a rate is outside its limit.
"""

import argparse
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d
from scipy.stats import binom
from threadpoolctl import threadpool_limits

from repflow.analyses.circumstances import Circumstances
from repflow.analyses.distances import analyse_distances
from repflow.analyses.rsa import analyse_rsa
from repflow.analyses.tasks import analyse_tasks
from repflow.errors import InputWarning
from repflow.glm import Condition, Design, design_matrix
from repflow.glm.design import cosine_drift
from repflow.glm.order import order_repetition
from repflow.patterns import Noise, Patterns, normalise
from repflow.settings.patterns import CompareTasks, Distances, Rsa

RUNS, VOLUMES, TR, AT_ONCE, POOL = 8, 121, 2.5, 50, 80
EIGHT, FIVE, UNEQUAL, TWENTY = (3,) * 8, (8,) * 5, (6, 6, 9, 9, 10), (2,) * 20
RSA = Rsa(methods=["regression"])  # the findings do not depend on it, and this one is cheapest

Maker = Callable[[], Patterns]
Counted = Iterator[tuple]


def too_many(false: int, studies: int, rate: float = 0.065) -> bool:
    """Whether a one-sided binomial test at 1% puts the rate above this."""
    return binom.sf(false - 1, studies, rate) < 0.01


def data(name: str) -> Path:
    return Path(os.environ["REPFLOW_REFERENCE"]) / "data" / name


@cache
def haxby_runs() -> list[tuple[np.ndarray, np.ndarray]]:
    """Each run's series, spatially whitened as the pipeline would, and its real task."""
    stem = "sub-01/func/sub-01_task-objectviewing_acq-slice"
    mask = nib.load(data("haxby") / f"derivatives/pymvpa/{stem}_desc-brain_mask.nii.gz")
    series, tasks, residuals = [], [], []
    for path in sorted(data("haxby").glob(f"{stem}_run-*_bold.nii.gz"))[:RUNS]:
        events = pd.read_csv(str(path).replace("bold.nii.gz", "events.tsv"), sep="\t")
        blocks = [Condition(e.trial_type, [e.onset - 5], [e.duration]) for e in events.itertuples()]
        series.append(nib.load(path).get_fdata()[mask.get_fdata() > 0].T)
        tasks.append(design_matrix(blocks, VOLUMES, TR).matrix)
        known = np.c_[tasks[-1], cosine_drift(VOLUMES, TR, 128)]
        residuals.append(series[-1] - known @ np.linalg.lstsq(known, series[-1])[0])
    noise = Noise(np.vstack(residuals).T, RUNS * (VOLUMES - known.shape[1]))
    return list(zip(np.split(normalise(np.vstack(series), noise).Y, RUNS), tasks, strict=True))


def made_up(order: np.ndarray, duration: float = 3) -> Design:
    onsets = np.linspace(5, VOLUMES * TR - 15 - duration, len(order))
    trials = [onsets[order == each] for each in range(order.max() + 1)]
    conditions = [Condition(str(i), own, [duration] * len(own)) for i, own in enumerate(trials)]
    return design_matrix(conditions, VOLUMES, TR)


def haxby_fit(
    design: Design, run: int, high_pass: float | None = 128
) -> tuple[np.ndarray, np.ndarray]:
    """The made-up conditions' estimates in a run, and their covariance."""
    (series, task), count = haxby_runs()[run], len(design.conditions)
    solver = np.linalg.pinv(
        np.c_[design.matrix[:, :count], task, cosine_drift(VOLUMES, TR, high_pass)]
    )
    return (solver[:count] @ series).astype(np.float32), solver[:count] @ solver[:count].T


@cache
def haxby_pool(counts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """(runs, random orders, ...) estimates of unit variance, and their covariances."""
    rng, trials = np.random.default_rng(counts), np.repeat(np.arange(len(counts)), counts)
    fits = [
        [haxby_fit(made_up(rng.permutation(trials)), r) for _ in range(POOL)] for r in range(RUNS)
    ]
    estimates, covariances = (np.array([[fit[i] for fit in run] for run in fits]) for i in (0, 1))
    return estimates / np.sqrt(estimates.var(axis=2, ddof=1).mean()), covariances


@cache
def fingers() -> list[np.ndarray]:
    """Each subject's (runs, 5, voxels) patterns, for those with 8 runs."""
    subjects = [Patterns(**np.load(path)) for path in sorted(data("finger7t").glob("sub-*.npz"))]
    own = [each.run_means() for each in subjects if len(each.runs) == RUNS]
    return [each / np.sqrt(each.var(axis=1, ddof=1).mean()) for each in own]


@dataclass
class World:
    """A source of subjects."""

    noise: str
    rng: np.random.Generator
    voxels: int = 60

    def normal(self, rows: int) -> np.ndarray:
        values = self.rng.normal(size=(rows, self.voxels))
        if self.noise != "correlated":
            return values
        return gaussian_filter1d(values, 3, mode="wrap") * np.sqrt(6 * np.sqrt(np.pi))

    def signal(self, features: np.ndarray, size: float) -> np.ndarray:
        """Patterns whose second moment is that of (conditions, features), at this mean distance."""
        scale = np.sqrt(size / (2 * features.var(axis=0, ddof=1).sum()))
        return scale * features @ self.normal(features.shape[1])

    def subject(self, counts: tuple[int, ...], truth: np.ndarray | float = 0) -> Patterns:
        """`counts` are each condition's trials in a run."""
        rng, covariance = self.rng, None
        if self.noise == "haxby":
            drawn = np.arange(RUNS), rng.integers(POOL, size=RUNS)
            noise, blocks = (each[drawn] for each in haxby_pool(counts))
            covariance = block_diag(*blocks)
        elif self.noise == "finger7t":
            real = fingers()[rng.integers(len(fingers()))]
            noise = real[np.arange(RUNS)[:, None], rng.random((RUNS, 5)).argsort()]
        else:
            variances = np.tile(np.mean(counts) / np.array(counts), RUNS)
            noise = self.normal(len(variances)) * np.sqrt(variances)[:, None]
            covariance = np.diag(variances) if len(set(counts)) > 1 else None
        noise = noise.reshape(RUNS, len(counts), -1)
        start = rng.integers(noise.shape[-1] - self.voxels + 1)
        return as_patterns(noise[..., start : start + self.voxels] + truth, covariance)


def as_patterns(values: np.ndarray, covariance: np.ndarray | None = None) -> Patterns:
    run, condition = np.indices(values.shape[:2]).reshape(2, -1)
    return Patterns(values.reshape(len(run), -1), condition, run + 1, covariance)


def studies(make: Maker, subjects: int, count: int) -> Iterator[dict]:
    for start in range(0, count, AT_ONCE):
        names = [str(study) for study in range(start, min(start + AT_ONCE, count))]
        yield {str(subject): {name: make() for name in names} for subject in range(subjects)}


def distances(make: Maker, subjects: int, count: int) -> pd.DataFrame:
    return pd.concat(
        analyse_distances(Distances(), s).findings for s in studies(make, subjects, count)
    )


def rsa(make: Maker, features: dict[str, np.ndarray], subjects: int, count: int) -> pd.DataFrame:
    models = {name: own @ own.T for name, own in features.items()}
    return pd.concat(analyse_rsa(RSA, s, models).findings for s in studies(make, subjects, count))


def passes(findings: pd.DataFrame, claim: str, model: str | None = None) -> int:
    own = findings[(findings.claim == claim) & (findings.p < 0.05)]
    return len(own if model is None else own[own.model == model])


def splits(conditions: int = 8) -> dict[str, np.ndarray]:
    """Ways to cut the conditions in two; for eight, any two of them are unrelated."""
    bits = [[bin(c & mask).count("1") % 2 for c in range(conditions)] for mask in range(1, 7)]
    return {f"split{index}": np.eye(2)[own] for index, own in enumerate(bits)}


def design_of(world: World) -> tuple[tuple[int, ...], np.ndarray]:
    """The trial counts, and a model that has enough arrangements for one subject."""
    if world.noise == "finger7t":
        return FIVE, np.arange(5.0)[:, None]
    return EIGHT, splits()["split0"]


# Each situation yields what was counted and in how many studies it happened.


def only_noise(world: World, count: int) -> Counted:
    counts, model = design_of(world)
    for subjects in (1, 4):
        found = distances(lambda: world.subject(counts), subjects, count)
        for claim in ("patterns_differ", "above_chance"):
            yield f"{claim}, n = {subjects}", passes(found, claim)
    found = rsa(lambda: world.subject(counts), {"model": model}, 1, count)
    yield "model_explains, n = 1", passes(found, "model_explains")


def own_patterns(world: World, count: int) -> Counted:
    counts, model = design_of(world)
    models = {"split0": model} if counts == FIVE else splits()
    for subjects in (1, 4):
        own = dict(list(models.items())[: 2 if subjects == 1 else 6])
        found = rsa(
            lambda: world.subject(counts, world.signal(np.eye(len(counts)), 0.6)),
            own,
            subjects,
            count,
        )
        yield f"model_explains, n = {subjects}", passes(found, "model_explains", "split0")
        if len(own) > 1:
            yield f"model_leads of {len(own)}, n = {subjects}", passes(found, "model_leads")
    if len(own) > 1:
        least = found[found.claim == "model_explains"].groupby("roi").p.min()
        yield "any of 6 explains after Holm, n = 4", int((6 * least < 0.05).sum())


def unequal_counts(world: World, count: int) -> Counted:
    like_noise, true = np.diag(np.array(UNEQUAL) ** -0.5), np.eye(2)[[0, 1, 0, 1, 0]]
    models = {"true": true, "like_noise": like_noise}
    found = rsa(lambda: world.subject(UNEQUAL, world.signal(true, 0.05)), models, 4, count)
    yield "the wrong model leads, n = 4", passes(found, "model_leads", "like_noise")
    for size in (0, 0.3):
        found = rsa(
            lambda size=size: world.subject(UNEQUAL, world.signal(np.eye(5), size)),
            {"like_noise": like_noise},
            1,
            count,
        )
        yield f"model_explains, equal distances of {size}, n = 1", passes(found, "model_explains")


def midway(world: World, count: int) -> Counted:
    models = dict(list(splits().items())[:2])
    both = np.hstack(list(models.values()))
    for subjects in (1, 4):
        found = rsa(lambda: world.subject(EIGHT, world.signal(both, 0.25)), models, subjects, count)
        yield f"model_leads, n = {subjects}", passes(found, "model_leads")


def with_gains(world: World, counts: tuple[int, ...], size: float = 0) -> Patterns:
    gains = 1 + 0.1 * np.linspace(-1.5, 1.5, len(counts))[:, None]
    truth = 2 * gains * world.normal(1) + world.signal(np.eye(len(counts)), size)
    return world.subject(counts, truth)


def gain(world: World, count: int) -> Counted:
    for subjects in (1, 4):
        found = distances(lambda: with_gains(world, design_of(world)[0]), subjects, count)
        yield f"beyond_gain, n = {subjects}", passes(found, "beyond_gain")


def sampled_conditions(world: World, count: int) -> Counted:
    """Two models are equally good over all conditions, and a third is unrelated."""
    leads = unrelated = 0
    for _ in range(count):
        features = dict(zip("abc", world.rng.normal(size=(3, 20, 2)), strict=True))
        both = np.hstack([features["a"], features["b"]])
        found = rsa(
            lambda both=both: world.subject(TWENTY, world.signal(both, 0.25)), features, 4, 1
        )
        leads += passes(found, "lead_generalises")
        unrelated += passes(found, "model_generalises", "c")
    yield "lead_generalises, n = 4", leads
    yield "model_generalises, n = 4", unrelated


def families(world: World, count: int) -> Counted:
    """One subject's three ROIs and three models share their rearrangements."""
    models = {name: own @ own.T for name, own in list(splits().items())[:3]}
    false = 0
    for _ in range(count):
        regions = {str(s): world.subject(EIGHT, world.signal(np.eye(8), s)) for s in (0, 0.2, 0.6)}
        found = analyse_rsa(RSA, {"1": regions}, models).findings
        false += (found[found.claim == "model_explains"].holds == 1).any()
    yield "any of 3 ROIs x 3 models explains, n = 1", false


def two_tasks(world: World, count: int) -> Counted:
    """Each task has patterns of its own, as large, and one set's are four times the other's."""
    settings = Distances(sets={"a": list("0123"), "b": list("4567")})
    features, tasks = np.diag(np.repeat([1.0, 2], 4)), CompareTasks(reference="x", other="y")
    both = (
        studies(lambda: world.subject(EIGHT, world.signal(features, 0.25)), 4, count) for _ in "xy"
    )
    found = pd.concat(
        analyse_tasks(tasks, settings, *pair).findings for pair in zip(*both, strict=True)
    )
    for claim in ("patterns_match", "distances_change", "share_greater"):
        yield f"{claim}, n = 4", passes(found[found["set"] == "a"], claim)


def false_alarms(world: World, count: int) -> Counted:
    """Sound studies of three ROIs, in which subjects' signal and noise vary as real ones' do."""
    (counts, model), alarms = design_of(world), 0
    features = np.c_[model, np.eye(len(counts))]
    for _ in range(count):
        subjects = {}
        for label in range(world.rng.choice([5, 8, 12])):
            size = np.exp(0.5 * world.rng.normal())
            subjects[str(label)] = {
                str(s): world.subject(counts, world.signal(features, s * size))
                for s in (0, 0.15, 0.6)
            }
        named = analyse_distances(Distances(), subjects).outliers
        alarms += bool(
            len(named) or len(analyse_rsa(RSA, subjects, {"m": model @ model.T}).outliers)
        )
    yield "a subject or run is named", alarms


def repeated_orders(world: World, count: int) -> Counted:
    """Haxby's noise replicates when the orders do. The false claim is one without the caveat."""
    rng, trials = world.rng, np.repeat(np.arange(5), 8)
    kinds = {
        "one order": (lambda: [made_up(rng.permutation(trials))] * RUNS, 128),
        "two orders": (lambda: [made_up(rng.permutation(trials)) for _ in "ab"] * (RUNS // 2), 128),
        "one block order, no filter": (lambda: [made_up(rng.permutation(5), 20)] * RUNS, None),
        "one block order, 128 s": (lambda: [made_up(rng.permutation(5), 20)] * RUNS, 128),
        "random orders, no filter": (
            lambda: [made_up(rng.permutation(trials)) for _ in range(RUNS)],
            None,
        ),
    }
    for kind, (draw, high_pass) in kinds.items():
        claimed = bare = 0
        for _ in range(count):
            designs = draw()
            fits = [haxby_fit(design, run, high_pass) for run, design in enumerate(designs)]
            patterns = as_patterns(
                np.array([f[0] for f in fits]), block_diag(*(f[1] for f in fits))
            )
            known = Circumstances(same_order=["1"] * order_repetition(designs).repeats)
            found = analyse_distances(Distances(), {"1": patterns}, None, known).findings.iloc[0]
            claimed += found.p < 0.05
            bare += found.p < 0.05 and "same_order" not in found.caveats
        yield f"{kind}: patterns_differ ({claimed / count:.0%}) lacks the caveat, n = 1", bare


def power(world: World, count: int) -> Counted:
    """With 530 voxels. Each count comes with the least rate that will do."""
    world = World(world.noise, world.rng, 530)
    models = dict(list(splits().items())[:2])
    true = models["split0"]
    found = distances(lambda: world.subject(FIVE, world.signal(np.eye(5), 0.05)), 1, count)
    yield "patterns_differ at 0.05, n = 1", passes(found, "patterns_differ"), 0.94
    found = distances(lambda: with_gains(world, FIVE, 0.02), 12, count)
    yield "beyond_gain at 0.02, n = 12", passes(found, "beyond_gain"), 0.95
    found = rsa(lambda: world.subject(EIGHT, world.signal(true, 0.6)), models, 1, count)
    yield "model_explains at 0.6, n = 1", passes(found, "model_explains", "split0"), 0.95
    yield "model_leads at 0.6, n = 1", passes(found, "model_leads", "split0"), 0.95

    def beside_own() -> Patterns:
        return world.subject(EIGHT, world.signal(true, 0.02) + world.signal(np.eye(8), 0.1))

    found = rsa(beside_own, models, 12, count)
    for claim, least in (("model_explains", 0.9), ("model_leads", 0.94)):
        yield (
            f"{claim} at 0.02 beside own patterns of 0.1, n = 12",
            passes(found, claim, "split0"),
            least,
        )


SIMULATED, REAL = ("white", "correlated"), ("haxby", "finger7t")
#: Each situation's kinds of noise, and its share of the studies; the dear ones get fewer.
SITUATIONS = {
    only_noise: (SIMULATED + REAL, 1),
    own_patterns: (SIMULATED + REAL, 1),
    unequal_counts: ((*SIMULATED, "haxby"), 1),
    midway: ((*SIMULATED, "haxby"), 1),
    gain: (SIMULATED + REAL, 1),
    power: (("white", "haxby"), 0.1),
    repeated_orders: (("haxby",), 0.05),
    two_tasks: (("correlated", "haxby"), 0.5),
    sampled_conditions: ((*SIMULATED, "haxby"), 0.45),
    families: (("correlated",), 0.25),
    false_alarms: (SIMULATED + REAL, 0.12),
}


def show(situation: str, noise: str, what: str, seen: int, count: int, least: list[float]) -> bool:
    """Print a rate, and return whether it is outside its limit."""
    bad = bool(seen < least[0] * count if least else too_many(seen, count))
    rate = f"{seen / count:6.1%} of {count:4}{'  FAILED' * bad}"
    print(f"{situation:19}{noise:11}{what:76}{rate}", flush=True)
    return bad


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--studies", type=int, default=1000, help="shared among the kinds of noise")
    parser.add_argument("situations", nargs="*", help="their functions' names; by default all")
    arguments, failed = parser.parse_args(), False
    for index, (situation, (noises, share)) in enumerate(SITUATIONS.items()):
        name, count = situation.__name__, math.ceil(share * arguments.studies / len(noises))
        if arguments.situations and name not in arguments.situations:
            continue
        pooled = defaultdict(list)
        for kind, noise in enumerate(noises):
            if noise in REAL and not os.environ.get("REPFLOW_REFERENCE"):
                print(f"{name}, {noise}: skipped without REPFLOW_REFERENCE")
                continue
            for what, seen, *least in situation(
                World(noise, np.random.default_rng([index, kind])), count
            ):
                failed |= show(name, noise, what, seen, count, least)
                pooled[what, *least].append(seen)
        for (what, *least), own in pooled.items():
            if len(own) > 1:
                failed |= show(name, "together", what, sum(own), count * len(own), least)
    return int(failed)


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    with threadpool_limits(1):
        raise SystemExit(main())
