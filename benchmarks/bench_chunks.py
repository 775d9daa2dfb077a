"""One optimisation of multilayer modularity: repflow against leidenalg, on one thread.

Both get the same weights, and both times include building the network. The networks are simulated:
11 intervals with two pauses, over 30 trials and over the 150 of Wymbs et al. (2012).
"""

from collections.abc import Callable

import igraph
import leidenalg
import numpy as np
from timing import cpu_seconds

from repflow.behaviour.networks import ChainNetwork, chain_weights

NODES, RESOLUTION, COUPLING = 11, 0.9, 0.03
#: Trials, and runs of leidenalg.
CASES = [(30, 5), (150, 1)]
OUR_RUNS = 100


def simulated_weights(trials: int) -> np.ndarray:
    pauses = 1 + np.isin(np.arange(NODES), (3, 7))
    return chain_weights(250 * pauses * np.random.default_rng(0).lognormal(0, 0.3, (trials, NODES)))


def ours(weights: np.ndarray, seed: int) -> np.ndarray:
    return ChainNetwork(weights, RESOLUTION, COUPLING).optimise(np.random.default_rng(seed))


def theirs(weights: np.ndarray, seed: int) -> np.ndarray:
    chain = [(node, node + 1) for node in range(NODES - 1)]
    layers = [
        igraph.Graph(chain, vertex_attrs={"id": range(NODES)}, edge_attrs={"weight": own})
        for own in weights.tolist()
    ]
    labels, _ = leidenalg.find_partition_temporal(
        layers,
        leidenalg.RBConfigurationVertexPartition,
        interslice_weight=COUPLING,
        seed=seed,
        resolution_parameter=RESOLUTION,
    )
    return np.array(labels)


def measure(optimise: Callable, weights: np.ndarray, runs: int) -> tuple[float, float]:
    """CPU seconds a run, and mean Q."""
    seconds, partitions = cpu_seconds(lambda: [optimise(weights, seed) for seed in range(runs)])
    return seconds / runs, np.mean([ChainNetwork(weights).modularity(each) for each in partitions])


if __name__ == "__main__":
    ours(simulated_weights(3), 0)  # compiles
    for trials, runs in CASES:
        weights = simulated_weights(trials)
        our_time, our_q = measure(ours, weights, OUR_RUNS)
        their_time, their_q = measure(theirs, weights, runs)
        assert our_q > their_q - 0.002, (our_q, their_q)
        print(
            f"{trials:4} trials: repflow {1000 * our_time:.2f} ms (Q {our_q:.4f}), leidenalg "
            f"{1000 * their_time:.0f} ms (Q {their_q:.4f}): {their_time / our_time:.0f}x"
        )
    for trials in (1_500, 15_000):
        seconds = measure(ours, simulated_weights(trials), 3)[0]
        print(f"{trials} trials: repflow {1000 * seconds:.0f} ms")
