"""How often each positional claim holds, in studies with a known cause.

Usage: validate_positional.py [patterns | scans] [studies, or subjects in each pool]
`patterns` simulates estimates. `scans` takes the simulator's BOLD response through a real first
level, and draws groups from a pool of subjects. Real noise needs REPFLOW_REFERENCE.
"""

import sys
from functools import cache, partial
from itertools import permutations
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from validate_tuning import rates, real_fingers

from repflow.analyses._positional_findings import positional_findings
from repflow.arrays import Array
from repflow.glm import Condition, Design, design_matrix, fit_first_level, mean_effects
from repflow.positional import Sequences, measure
from repflow.positional.audit import expected_from_timing
from repflow.positional.measures import MEASURES
from repflow.positional.timing import LATENCY_STEPS, design_timing
from repflow.simulate.activity import Event, response

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from positional import situations

GROUPS, SUBJECTS, RUNS, VOXELS, TIMING_REPEATS = 150, 10, 3, 100, 2
TR, VOLUMES, ASSUMED_LATENCY = 1.5, 108, 0.75
NAMES = [*(item + position for position in "123" for item in "ABC"), "recall"]
#: Adaptation's gain at the last position, the true latencies' SD, and the height of tuning.
CAUSES = {
    "latencies as assumed": (1, ASSUMED_LATENCY, 0),
    "adaptation and latencies as assumed": (0.4, ASSUMED_LATENCY, 0),
    "latencies twice as wide": (1, 2 * ASSUMED_LATENCY, 0),
    "code and latencies as assumed": (1, ASSUMED_LATENCY, 3),
}
EVENTS = [
    Event(6 + 24 * trial + onset, 2.5, name)
    for trial, order in enumerate(permutations("ABC"))
    for name, onset in zip(
        [*map("{}{}".format, order, "123"), "recall"], (0, 3, 6, 11.5), strict=True
    )
]
FINE_TIMES = np.arange(-20, VOLUMES * TR + 20, 0.05)
RESPONSES = response(EVENTS, NAMES, FINE_TIMES)


@cache
def design(delay: float) -> Design:
    onsets = {name: [e.onset + delay for e in EVENTS if e.condition == name] for name in NAMES}
    conditions = [Condition(name, onsets[name], 2.5, nuisance=name == "recall") for name in NAMES]
    return design_matrix(conditions, VOLUMES, TR, reference_time=0)


def scan(gain: float, latency: float, tuning: float, rng: np.random.Generator) -> list[Array]:
    common, recall, *items = rng.standard_normal((5, VOXELS))
    position = np.repeat(np.arange(3), 3)[:, None]
    patterns = (2 + common + 0.5 * np.tile(items, (3, 1))) * (1 - (1 - gain) * position / 2)
    patterns = np.vstack([patterns + tuning * (position == np.arange(VOXELS) % 3), recall])
    delays = latency * (rng.standard_normal() + rng.standard_normal(VOXELS))
    times = np.arange(VOLUMES) * TR - delays[:, None]
    signal = sum(
        pattern[:, None] * np.interp(times, FINE_TIMES, course)
        for pattern, course in zip(patterns, RESPONSES, strict=True)
    )
    return [100 + signal + rng.standard_normal(times.shape) for _ in range(RUNS)]


def audit(runs: list[Array], rng: np.random.Generator) -> list[dict[str, float]]:
    """One subject's measures: as observed, by chance, and from timing alone."""
    fit = fit_first_level(runs, [design(0)] * RUNS, "ols", "none", np.ones(VOXELS, bool))
    rows = [row for row, (_, each) in enumerate(fit.regressors) if each.kind == "condition"]
    names, run = NAMES[:-1] * RUNS, np.repeat(np.arange(RUNS) + 1, 9)
    item, position = np.array([*map(list, names)]).T
    data = Sequences(fit.betas[rows].astype(float), position.astype(int), run, item)
    delayed = [design(ASSUMED_LATENCY * step) for step in LATENCY_STEPS]
    timing, effects = design_timing(fit.models, [delayed] * RUNS, run, names), mean_effects(fit)
    patterns = dict(zip(effects.names, effects.values.astype(float), strict=True))
    noise = fit.residuals.T * np.sqrt(RUNS * VOLUMES / fit.df)
    expected = expected_from_timing(data, timing, patterns, noise, TIMING_REPEATS, rng)
    return [measure(data), data.chance, expected.measures]


def scans(size: int = 1000) -> None:
    def group(rng: np.random.Generator, pool: pd.DataFrame) -> pd.DataFrame:
        chosen = pool[pool.subject.isin(rng.choice(pool.subject.max() + 1, SUBJECTS, False))]
        return positional_findings(chosen, None, ASSUMED_LATENCY, None, None)

    for label, cause in CAUSES.items():
        rng, is_false = np.random.default_rng(0), not cause[2] and cause[1] == ASSUMED_LATENCY
        rows = [
            {"subject": subject, "roi": "roi", "measure": name, "rows": 9 * RUNS}
            | {"value": value[name], "chance": chance[name], "timing": timing[name]}
            for subject in range(size if is_false else size // 5)
            for value, chance, timing in [audit(scan(*cause, rng), rng)]
            for name in MEASURES
        ]
        study, claim = partial(group, pool=pd.DataFrame(rows)), ["beyond_timing"]
        rates(label, study, GROUPS, *((claim, []) if is_false else ([], claim)))


def patterns(studies: int = 1000) -> None:
    ladder = ["position_decoded", "beyond_uniform", "shape_changes"]
    every = [*ladder, "lag_effect", "subset_decodes"]
    rates("one pattern", partial(situations.study, cause="one pattern"), studies, every)
    if real := real_fingers():
        rates("real noise", partial(situations.real_study, real=real), studies, every)
    for true, cause in enumerate(["uniform", "gain", "code"], start=1):
        study, count = partial(situations.study, cause=cause), 40 if cause == "code" else studies
        rates(cause, study, count, ladder[true:], ladder[:true])


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:2] or ("patterns", "scans"):
            {"patterns": patterns, "scans": scans}[part](*map(int, sys.argv[2:]))
