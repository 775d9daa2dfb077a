"""What normalised selectivity and encoding fits give for planted truth as the noise grows."""

import sys
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from repflow.tuning import build_design, fit_group, measure_selectivity

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from tuning.obvious import CHORDS
from tuning.planted import chord_code, finger_code, measured

FINGERS, REGIONS, VOXELS = CHORDS[:5], 30, 600


def mean_and_error(values: list[float]) -> str:
    known = np.array(values)[np.isfinite(values)]
    return f"{known.mean():.3f} ± {known.std(ddof=1) / len(known) ** 0.5:.3f}"


def selectivity(rng: np.random.Generator) -> None:
    print("truth | noise | selected | index | normalised | matched")
    for share, uneven in ((1, False), (0.5, False), (0, False), (1, True)):
        for noise in (0.7, 1.4, 2.8, 5.6):
            results = []
            for _ in range(REGIONS):
                strengths = rng.exponential(0.7, VOXELS) if uneven else 1
                true = finger_code(share, rng, VOXELS) * strengths
                patterns, seed = measured(true, noise, rng, names=FINGERS), rng.integers(2**31)
                results.append(measure_selectivity(patterns, FINGERS, simulations=300, seed=seed))
            cells = [
                mean_and_error([getattr(result, name) for result in results])
                for name in ("index", "normalised", "matched")
            ]
            selected = np.mean([result.selected for result in results]) / VOXELS
            print(f"{share}{' uneven' * uneven} | {noise} | {selected:.0%} |", " | ".join(cells))


def priors(rng: np.random.Generator) -> None:
    print("truth | subjects | prior | r of the ceiling | r_norm of the linear model")
    design = build_design(CHORDS, ["linear"])
    for truth, size in (("noise", 0), ("linear", 0.1)):
        for subjects in (3, 10):
            fits = {"group": [], "others": []}
            for _ in range(60 // subjects):
                study = {
                    str(subject): {"roi": measured(size * chord_code("linear", rng, 500), 1, rng)}
                    for subject in range(subjects)
                }
                for prior, own in fits.items():
                    own += [fit for *_, fit in fit_group(study, study.get, design, prior)]
            for prior, own in fits.items():
                linear = mean_and_error([fit.r_norm["linear"] for fit in own]) if size else ""
                ceiling = mean_and_error([fit.r["ceiling"] for fit in own])
                print(f"{truth} | {subjects} | {prior} | {ceiling} | {linear}")


if __name__ == "__main__":
    with threadpool_limits(1):
        selectivity(np.random.default_rng(0))
        priors(np.random.default_rng(0))
