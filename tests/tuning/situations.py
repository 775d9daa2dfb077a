"""Studies in which some claims are known to be false, through the product's own analyses."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats
from tuning.obvious import CHORDS
from tuning.planted import finger_code

from repflow.analyses.encoding import analyse_encoding, design_for
from repflow.analyses.selectivity import analyse_selectivity, selectivity_findings
from repflow.analyses.sizes import analyse_sizes
from repflow.patterns import Patterns
from repflow.settings.tuning import Encoding, Selectivity
from repflow.tuning.selectivity import tuning_variance
from repflow.tuning.voxels import VoxelTest, selectivity_index

SUBJECTS, RUNS, VOXELS = 7, 6, 100
FINGERS, FOUR = list("12345"), [chord for chord in CHORDS if "5" not in chord]
MODELS = ["linear", "linear_nonlinear", "adjacent_pairs", "nonadjacent_pairs", "interaction2"]
FEATURES = design_for(Encoding(models=MODELS), FOUR).features


def measured(true, names, rng, noise="white", runs=RUNS):
    """`correlated` noise has a tenth as many sources as voxels, unequal variances, and is shared
    between conditions."""
    errors = rng.normal(size=(runs, *true.shape))
    if noise == "correlated":
        mixing = np.eye(len(names)) * rng.uniform(0.6, 1.4, len(names)) + 0.3 * np.tri(len(names))
        sources = rng.normal(size=(true.shape[1] // 10, true.shape[1]))
        errors = mixing @ errors[..., : len(sources)] @ sources / np.sqrt(len(sources))
    run, row = np.indices((runs, len(names))).reshape(2, -1)
    return Patterns(true[row] + errors[run, row], np.array(names)[row], run)


def shuffled(real, names, rng):
    """Some voxels of real finger patterns, whose labels are shuffled within each run."""
    labels = np.empty(len(real["run"]), object)
    for run in np.unique(real["run"]):
        labels[real["run"] == run] = rng.permutation(names)
    start = rng.integers(real["Y"].shape[1] - 3 * VOXELS)
    return Patterns(real["Y"][:, start : start + 3 * VOXELS], labels.astype(str), real["run"])


def _quietly(analysis, settings, subjects):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return analysis(settings, {str(index): own for index, own in enumerate(subjects)})


def encoding_study(rng, features, size, noise="white", models=MODELS):
    """The truth has these features, each with patterns of the standard deviation `size`."""
    truths = (size * features @ rng.normal(size=(len(features.T), VOXELS)) for _ in range(SUBJECTS))
    subjects = [{"roi": measured(true, FOUR, rng, noise)} for true in truths]
    return _quietly(analyse_encoding, Encoding(models=models, prior="others"), subjects).findings


def real_encoding_study(rng, real):
    subjects = [{"roi": shuffled(own, ["1", "2", "3", "12", "13"], rng)} for own in real]
    return _quietly(analyse_encoding, Encoding(prior="others"), subjects).findings


def index_study(subjects):
    """`voxels_selective` needs no baselines, which spares their simulations."""
    rows = []
    for subject, patterns in enumerate(subjects):
        responses = patterns.run_means()
        means = responses.mean(axis=0)[:, VoxelTest().select(responses)]
        index = selectivity_index(means).mean() if means.size else np.nan
        rows.append(
            {"subject": subject, "roi": "a", "index": index, "variance": tuning_variance(responses)}
        )
    return selectivity_findings(
        Selectivity(), pd.DataFrame(rows).assign(matched=np.nan, runs=np.nan, noise=np.nan), 5
    )


def tuned_study(rng, share, size, noise="white"):
    """That share of voxels is perfectly selective, and the rest have random tuning."""
    truths = (size * finger_code(share, rng, 3 * VOXELS) for _ in range(SUBJECTS))
    return index_study(measured(true, FINGERS, rng, noise, runs=11) for true in truths)


def real_selectivity_study(rng, real):
    return index_study(shuffled(own, FINGERS, rng) for own in real)


def selectivity_pool(rng, subjects, sizes):
    """The table of many subjects whose ROIs are tuned alike, with these strengths."""
    pool = [
        {
            roi: measured(size * finger_code(0.5, rng, 6 * VOXELS), FINGERS, rng, runs=11)
            for roi, size in sizes.items()
        }
        for _ in range(subjects)
    ]
    return _quietly(analyse_selectivity, Selectivity(simulations=100), pool).table


def pooled_study(rng, pool, pair, column="matched"):
    chosen = pool[pool.subject.isin(rng.choice(pool.subject.unique(), SUBJECTS, replace=False))]
    return selectivity_findings(
        Selectivity(planned=[pair]), chosen.assign(matched=chosen[column]), 5
    )


def size_study(rng, slope=0.0):
    """Distances of larger sets vary much less, and neighbouring sets are correlated."""
    spread = np.array([4, 1, 0.5, 0.5, 2]) * rng.normal(size=(2, SUBJECTS, 5)).cumsum(axis=2)
    activity, distance = (spread + slope * np.arange(5)).reshape(2, -1)
    subject, size = np.indices((SUBJECTS, 5)).reshape(2, -1).astype(str)
    table = {
        "subject": subject,
        "roi": "a",
        "set": size,
        "activity": activity,
        "distance": distance,
    }
    return analyse_sizes(pd.DataFrame(table)).findings


def held(study, repeats, seed=0):
    """In how many studies each claim holds: of any model, and of each by name."""
    rng, counts = np.random.default_rng(seed), Counter()
    for _ in range(repeats):
        findings = study(rng)
        rows = findings[findings.holds == 1]
        counts.update({*rows.claim, *zip(rows.claim, rows.model, strict=True)})
    return counts


def is_rare(count, repeats):
    """Not above 6.5%, by a one-sided binomial test at 1%."""
    return stats.binom.sf(count - 1, repeats, 0.065) > 0.01
