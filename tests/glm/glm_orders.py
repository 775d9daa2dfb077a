"""Designs whose runs have random orders of trials, or share a few."""

import numpy as np

from repflow import glm

#: Conditions, the trials of each, runs, seconds from trial to trial, and trials in a block.
LAYOUTS = [
    (2, 8, 2, 6, 1),
    (2, 8, 4, 12, 1),
    (2, 4, 8, 4, 5),
    (3, 4, 3, 6, 1),
    (4, 2, 2, 12, 1),
    (4, 1, 6, 30, 1),
    (4, 2, 4, 3, 6),
    (5, 6, 8, 8, 1),
    (8, 1, 12, 30, 1),
    (3, [16, 2, 2], 6, 14, 1),
    (24, 2, 4, 4, 1),
]


def designs(rng, layout, orders=None, jitter=0.0):
    """`orders` is how many the runs take turns with; by default each has its own."""
    conditions, trials, runs, gap, block = layout
    labels = np.repeat(np.arange(conditions), trials)
    drawn = [np.repeat(rng.permutation(labels), block) for _ in range(orders or runs)]
    volumes = int(len(drawn[0]) * (gap + jitter) + 30) // 2
    made = []
    for run in range(runs):
        order = drawn[run % len(drawn)]
        onsets = np.cumsum(gap + rng.uniform(0, jitter, len(order))) - gap + 6
        events = [glm.Condition(str(c), onsets[order == c], gap / 2) for c in range(conditions)]
        made.append(glm.design_matrix(events, volumes, 2.0))
    return made
