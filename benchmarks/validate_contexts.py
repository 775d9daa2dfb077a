"""How often the findings across contexts and between subjects hold, with and without an effect.

Run as `python benchmarks/validate_contexts.py`; it fails if a false claim is too common.
"""

import sys
from typing import Any

import numpy as np
from scipy.stats import binomtest

from repflow.analyses.across import analyse_across
from repflow.arrays import Array
from repflow.patterns import Patterns
from repflow.stats._between import effect_test

CLAIMS = ["code_shared", "decoding_transfers", "code_changes"]
#: The arguments of `contexts`, and the claims that are false for them.
ACROSS: dict[str, tuple[dict[str, float], list[str]]] = {
    "noise alone": ({"signal": 0}, CLAIMS),
    "independent codes": ({"r": 0}, CLAIMS[:2]),
    "one code, half as strong in twice the noise": ({"gain": 0.5, "noise": 2}, CLAIMS[2:]),
}
#: The arguments of `subjects`.
BETWEEN: dict[str, dict[str, Any]] = {
    "equal variances": {},
    "the 8 have 4 times the variance": {"spread": (2, 1)},
    "the 24 have 4 times the variance": {"spread": (1, 2)},
    "the 8 vary more, are older, and age matters": {"spread": (2, 1), "age": 1},
    "skewed, equal variances": {"skewed": True},
    "three groups (8, 12, 12), the 8 vary more": {"spread": (2, 1), "groups": 3},
}


def too_many(count: int, total: int) -> bool:
    return bool(binomtest(count, total, 0.065, alternative="greater").pvalue < 0.01)


def contexts(
    rng: np.random.Generator, r: float = 1, signal: float = 0.5, gain: float = 1, noise: float = 1
) -> dict[str, dict[str, Patterns]]:
    """8 subjects, 4 conditions, 4 runs. The contexts share their runs and half their noise."""
    condition, run = np.tile(np.arange(4), 4), np.repeat([1, 2, 3, 4], 4)
    levels: dict[str, dict[str, Patterns]] = {"a": {}, "b": {}}
    for subject in "stuvwxyz":
        first, other = signal * rng.normal(size=(2, 4, 40))
        second = gain * (r * first + np.sqrt(1 - r**2) * other)
        shared, own_a, own_b = rng.normal(size=(3, 16, 40)) / np.sqrt(2)
        levels["a"][subject] = Patterns(first[condition] + shared + own_a, condition, run)
        levels["b"][subject] = Patterns(
            second[condition] + noise * (shared + own_b), condition, run
        )
    return levels


def across_counts(studies: int, **truth: float) -> dict[str, int]:
    rng = np.random.default_rng(0)
    held = [analyse_across(contexts(rng, **truth)).findings.holds == 1 for _ in range(studies)]
    return dict(zip(CLAIMS, np.sum(held, axis=0).tolist(), strict=True))


def subjects(
    rng: np.random.Generator,
    spread: tuple[float, float] = (1, 1),
    age: float = 0,
    skewed: bool = False,
    groups: int = 2,
    shift: float = 0,
) -> tuple[Array, Array, Array]:
    """The values, group columns and covariates of 8 against 24 subjects."""
    group = np.repeat([0, 1, groups - 1], [8, 12, 12])
    errors = rng.exponential(size=32) if skewed else rng.normal(size=32)
    ages = rng.normal(group == 0)[:, None]
    values = errors * np.where(group == 0, *spread) + age * ages[:, 0] + shift * (group == 0)
    return values, (group[:, None] == np.arange(1, groups)) * 1.0, ages[:, : bool(age)]


def between_count(studies: int, arrangements: int = 1000, **truth: Any) -> int:
    rng = np.random.default_rng(0)
    return sum(
        effect_test(*subjects(rng, **truth), arrangements)[0].p < 0.05 for _ in range(studies)
    )


def main() -> int:
    failed = False
    for name, truth in BETWEEN.items():
        count = between_count(1000, **truth)
        failed |= too_many(count, 1000)
        print(f"{name}: {count / 10}%", flush=True)
    print(f"a difference of 1.5 standard deviations: {between_count(1000, shift=1.5) / 10}%")
    for name, (truth, false) in ACROSS.items():
        counts = across_counts(200, **truth)
        failed |= any(too_many(counts[claim], 200) for claim in false)
        print(f"{name}:", *(f"{claim} {count / 2}%" for claim, count in counts.items()), flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
