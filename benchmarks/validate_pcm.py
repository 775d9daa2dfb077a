"""Which model wins when each one is true, in both designs of Yokoi et al. (2018).

The signal is set, from a simulation of its own, so that a true first-finger model has the mean
log Bayes factor that the paper reports in M1. Every model then gets that same mean distance.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from repflow import pcm
from repflow.pcm.power import Plan, Recovery, recover
from repflow.simulate.yokoi1 import MULTI
from repflow.simulate.yokoi2 import SEQUENCES

#: Of fingers 1, 3 and 5, from Yokoi and Diedrichsen (2019).
FINGERS = [[1.449, -0.396, -0.392], [-0.396, 0.434, -0.186], [-0.392, -0.186, 0.684]]
VOXELS, SIMULATIONS = 160, 100
#: Sequences, lengths of transitions, subjects, runs, and M1's log Bayes factor.
EXPERIMENTS = [(MULTI, (2, 3, 4, 5), 9, 7, 6.95), (SEQUENCES, (2,), 12, 9, 18.95)]


def models_of(sequences: tuple[str, ...], lengths: tuple[int, ...]) -> dict:
    first, whole = (
        pcm.first_finger_moment(sequences, "135", FINGERS),
        pcm.sequence_moment(sequences),
    )
    moments = {"1F": first} | {f"{n}T": pcm.transition_moment(sequences, n) for n in lengths}
    models = {name: pcm.FixedModel(G) for name, G in (moments | {"S": whole}).items()}
    return models | {"1F+S": pcm.ComponentModel([first, whole])}


def calibrated(model: pcm.FixedModel, subjects: int, runs: int, log_bf: float) -> Plan:
    signal = 0.1
    for _ in range(5):
        recovery = recover({"1F": model}, Plan(subjects, runs, VOXELS, signal), 40, seed=1)
        signal *= (log_bf / recovery.evidence[1, :, 1].mean()) ** 0.55
    return Plan(subjects, runs, VOXELS, round(float(signal), 3))


def show(recovery: Recovery) -> None:
    print("| True model | " + " | ".join(recovery.models) + " | Its log BF |")
    print("|---" * (len(recovery.models) + 2) + "|")
    for index, name in enumerate(recovery.models):
        counts = " | ".join(map(str, np.rint(100 * recovery.confusion[index]).astype(int)))
        print(f"| {name} | {counts} | {recovery.evidence[index, :, index].mean():.1f} |")
    print(f"Simulations with a fit that did not converge: {recovery.unconverged}")
    print(f"Mean log BF of each model on null data: {recovery.evidence[0].mean(axis=0).round(2)}\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        for number, (sequences, lengths, *size) in enumerate(EXPERIMENTS, 1):
            models = models_of(sequences, lengths)
            plan = calibrated(models["1F"], *size)
            print(f"Experiment {number}: {plan}")
            show(recover(models, plan, SIMULATIONS))
