"""How often the positional audit reaches each verdict, in studies with a known cause.

The time series come from the simulator's BOLD response, and go through a real first level.
"""

from collections import Counter
from functools import cache
from itertools import permutations

import numpy as np

from repflow.arrays import Array
from repflow.glm import Condition, Design, design_matrix, fit_first_level, mean_effects
from repflow.positional import Sequences, measure
from repflow.positional.audit import expected_from_timing
from repflow.positional.measures import MEASURES
from repflow.positional.timing import LATENCY_STEPS, design_timing
from repflow.positional.verdict import Measured, compare_with_baselines, judge
from repflow.simulate.activity import Event, response

STUDIES, SUBJECTS, RUNS, VOXELS, TIMING_REPEATS = 40, 10, 3, 100, 5
TR, VOLUMES, ASSUMED_LATENCY = 1.5, 108, 0.75
NAMES = [*(item + position for position in "123" for item in "ABC"), "recall"]
#: Adaptation's gain at the last position, the true latencies' SD, and the height of tuning.
CAUSES = {
    "items only": (1, 0, 0),
    "adaptation": (0.4, 0, 0),
    "latencies as assumed": (1, ASSUMED_LATENCY, 0),
    "adaptation and latencies as assumed": (0.4, ASSUMED_LATENCY, 0),
    "latencies twice as wide": (1, 2 * ASSUMED_LATENCY, 0),
    "code and adaptation": (0.4, 0, 3),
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


def verdict(cause: tuple[float, float, float], rng: np.random.Generator) -> str:
    sides = list(zip(*(audit(scan(*cause, rng), rng) for _ in range(SUBJECTS)), strict=True))
    measures = {
        name: Measured(*(np.array([subject[name] for subject in side]) for side in sides))
        for name in MEASURES
    }
    return judge(compare_with_baselines({"roi": measures})["roi"], alpha=0.05).kind


if __name__ == "__main__":
    for label, cause in CAUSES.items():
        generator = np.random.default_rng(0)
        print(label, dict(Counter(verdict(cause, generator) for _ in range(STUDIES))), flush=True)
