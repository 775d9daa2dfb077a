"""False claims about single trials: on coloured noise, and on real BOLD with made-up trials."""

import os
import sys
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pandas as pd
from scipy.stats import binom

from repflow.errors import InputWarning

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from glm.glm_trials import trial_study

CASES = {
    "one subject, 3 runs": {"subjects": 1, "repeated": True},
    "one subject, blocks of 4, lsa": {"subjects": 1, "repeated": True, "block": 4, "method": "lsa"},
    "one subject, 6 runs, items once": {"subjects": 1, "repeated": False, "runs": 6},
    "three subjects, 2 runs, items once": {"subjects": 3, "repeated": False, "runs": 2},
}


def report(name: str, findings: list[pd.DataFrame]) -> None:
    tested = pd.concat(findings).dropna(subset="holds")
    for claim, own in tested.groupby("claim"):
        false = int((own.p < 0.05).sum())
        print(f"{name}: {claim} in {false} of {len(own)}", flush=True)
        assert binom.sf(false - 1, len(own), 0.065) > 0.01


def main(repeats: int) -> None:
    warnings.simplefilter("ignore", InputWarning)
    rng = np.random.default_rng(0)
    for name, case in CASES.items():
        report(name, [trial_study(rng, **case) for _ in range(repeats)])
    if reference := os.environ.get("REPFLOW_REFERENCE"):
        paths = sorted(Path(reference, "data/haxby/sub-01/func").glob("*slice*_bold.nii.gz"))
        runs = np.array([nib.load(path).get_fdata() for path in paths])
        runs = runs[:, (runs > 0).all(axis=(0, 4))][:, ::3]
        drawn = (runs[rng.permutation(len(runs))] for _ in range(repeats))
        report(
            "Haxby, 6 runs", [trial_study(rng, 1, True, 6, noise=own.__getitem__) for own in drawn]
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
