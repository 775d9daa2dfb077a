"""How often a claim about a map holds anywhere, for any model, in groups where it is false."""

import sys
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from map_study import MODELS, OWN_PATTERNS, false_claims

OF_MODELS = ["model_explains", "model_adds_to_others", "model_leads"]
SITUATIONS = {
    "noise": (None, ["patterns_differ", *OF_MODELS]),
    "a pattern for each condition": (OWN_PATTERNS, OF_MODELS),
    "both models equally": (sum(MODELS.values()) / 4 + OWN_PATTERNS / 2, ["model_leads"]),
}

if __name__ == "__main__":
    studies, failed = int(sys.argv[1]) if sys.argv[1:] else 300, False
    for seed, (situation, (G, claims)) in enumerate(SITUATIONS.items(), 1):
        for claim, count in false_claims(np.random.default_rng(seed), G, studies, claims).items():
            print(f"{situation}, {claim}: {count} of {studies}, {count / studies:.1%}", flush=True)
            failed |= binomtest(count, studies, 0.05, "greater").pvalue < 0.01
    sys.exit(int(failed))
