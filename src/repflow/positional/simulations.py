"""The paper's simulations: a region of 20 voxels that responds to sequences of items."""

from collections.abc import Callable
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from repflow.arrays import Array
from repflow.positional.measures import Sequences, accuracies, lag_slope, shape_change, similarity
from repflow.positional.mechanisms import Interference, interfere, overlap, tuning_curves

#: Turns item patterns (sequences, positions, voxels) into responses without noise.
Mechanism = Callable[[Array], Array]

VOXELS = 20
ADAPTATION = np.array([[1.0], [0.7], [0.4]])
#: The strengths that are swept. A proportion is about half of the amount with a like effect.
BETAS: dict[Interference, Array] = {
    "additive": np.arange(11) / 10,
    "proportional": np.arange(11) / 20,
}
LAG_POSITIONS, LAG_SEQUENCES = 5, 6
#: The strength of additive interference in the paper's Figure 13.
LAG_BETA = 0.8
_ORDERS = np.array([*permutations(range(3))])
#: Each voxel's favourite of three positions, from 0.
PREFERRED = np.resize(np.arange(3, dtype=np.float64), VOXELS)
_FIRST_HALF = np.arange(VOXELS) < VOXELS // 2


def task_phases(beta: float) -> Array:
    """(6, voxels) the presentation and recall of three items, just after another trial.

    Half of the voxels respond to presentation and the others to recall, with no item code.
    """
    trial = np.repeat([_FIRST_HALF, ~_FIRST_HALF], 3, axis=0)
    return interfere(np.tile(trial, (2, 1)), beta)[len(trial) :]


#: Seconds between items whose BOLD responses overlap.
ITEM_INTERVAL = 2.0
#: The paper's Figure 17: the phases of a trial without interference, and with it.
PHASES = task_phases(0), task_phases(0.5)
#: (positions, items) each item's share of the BOLD signal at each peak.
OVERLAP = overlap(np.eye(3), ITEM_INTERVAL)
#: Every mechanism but `tuning` is without a positional code.
SCENARIOS: dict[str, Mechanism] = {
    "items": lambda items: items,
    "adaptation": lambda items: items + ADAPTATION,
    "tuning": lambda items: items + ADAPTATION + tuning_curves(PREFERRED, 3, 0.7),
    "suppression": lambda items: items + ADAPTATION[::-1] * np.where(_FIRST_HALF, 1, -1),
    "additive": lambda items: interfere(items, 0.5),
    "proportional": lambda items: interfere(items, 0.25, "proportional"),
    "phases": lambda items: np.broadcast_to(PHASES[1][:3], items.shape),
    "overlap": lambda items: overlap(items, ITEM_INTERVAL),
}


def decoding_experiment(mechanism: Mechanism, noise: float, rng: np.random.Generator) -> Sequences:
    """Two runs, each of the six orders of three items.

    Whole sets of orders keep item and position independent in training and test alike.
    Leaving out one sequence of six would not, and would decode position below chance.
    """
    orders = np.tile(_ORDERS, (2, 1))
    return _experiment(orders, np.repeat([1, 2], len(_ORDERS)), mechanism, noise, rng)


def lag_experiment(mechanism: Mechanism, noise: float, rng: np.random.Generator) -> Sequences:
    """Six random orders of five items. Each sequence counts as a run."""
    orders = rng.permuted(np.tile(np.arange(LAG_POSITIONS), (LAG_SEQUENCES, 1)), axis=1)
    return _experiment(orders, np.arange(1, LAG_SEQUENCES + 1), mechanism, noise, rng)


def _experiment(
    orders: NDArray[np.integer],
    runs: NDArray[np.integer],
    mechanism: Mechanism,
    noise: float,
    rng: np.random.Generator,
) -> Sequences:
    """Equations 1 and 2: uniform item patterns, and Gaussian noise of this standard deviation."""
    length = orders.shape[1]
    responses = mechanism(rng.random((length, VOXELS))[orders]).reshape(-1, VOXELS)
    return Sequences(
        responses + rng.normal(0, noise, responses.shape),
        position=np.tile(np.arange(1, length + 1), len(orders)),
        run=np.repeat(runs, length),
        item=orders.ravel(),
    )


def measure_scenario(name: str, noise: float, rng: np.random.Generator) -> dict[str, float]:
    """One simulation's accuracies and change of shape."""
    data = decoding_experiment(SCENARIOS[name], noise, rng)
    return accuracies(data) | {"shape": shape_change(data)}


def interference(kind: Interference, beta: float) -> Mechanism:
    return lambda items: interfere(items, beta, kind)


def measure_interference(
    kind: Interference, beta: float, noise: float, rng: np.random.Generator
) -> dict[str, float]:
    """One simulation's accuracies with three items, and its lag slopes with five."""
    mechanism = interference(kind, beta)
    longer = lag_experiment(mechanism, noise, rng)
    return accuracies(decoding_experiment(mechanism, noise, rng)) | {
        "lag_between": lag_slope(similarity(longer), longer.positions),
        "lag_within": lag_slope(similarity(longer, within=True), longer.positions),
    }


def repeated(
    simulation: Callable[[np.random.Generator], dict[str, float]], repeats: int, seed: int
) -> dict[str, Array]:
    """Each measure's (repeats,) values. One seed gives all mechanisms the same items and noise."""
    rng = np.random.default_rng(seed)
    results = [simulation(rng) for _ in range(repeats)]
    return {name: np.array([result[name] for result in results]) for name in results[0]}
