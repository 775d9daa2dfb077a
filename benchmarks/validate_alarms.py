"""How often the first level's checks of order and timing raise an alarm, rightly and wrongly."""

import sys
from pathlib import Path

import numpy as np

from repflow.glm.order import order_repetition

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from glm import glm_orders
from glm.glm_null_data import timing_alarm

#: How many orders the runs share, the jitter in seconds, and the number of designs.
ORDERS = [(None, 0, 200), (1, 4, 10), (2, 0, 30)]
NOISE_STUDIES = 250


def main() -> None:
    rng = np.random.default_rng(0)
    print("(conditions, trials, runs, gap, block): alarms with random orders, one order, two")
    for layout in glm_orders.LAYOUTS:
        alarms = (
            [order_repetition(glm_orders.designs(rng, layout, *kind)).repeats for _ in range(count)]
            for *kind, count in ORDERS
        )
        print(layout, *(f"{np.mean(each):.3f}" for each in alarms))
    rng = np.random.default_rng(1)
    print(f"Timing: {sum(timing_alarm(rng) for _ in range(NOISE_STUDIES))} of {NOISE_STUDIES}")


if __name__ == "__main__":
    main()
