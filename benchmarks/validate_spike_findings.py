"""How often the findings of spike decoding hold where there is nothing to find.

With `REPFLOW_REFERENCE`, also on real units whose trials' labels are shuffled.
"""

import os
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import null_studies as null

from repflow.inputs.spike_sessions import read_sessions
from repflow.spikes.data import Design
from repflow.spikes.partition import timing_p

#: What is true of tuned units.
TRUE = ("decodes", "replay_decodes")


def show(name: str, counts: dict[str, tuple[int, int]]) -> bool:
    for claim, (count, total) in counts.items():
        print(f"{name}, {claim}: {count} of {total} ({count / total:.1%})")
    return not any(null.too_many(*each) for each in counts.values())


def main(count: int) -> bool:
    rng, sound = np.random.default_rng(0), []
    for name, depth in (("untuned", 0), ("tuned to both", 0.3)):
        found = null.passes(null.unpartitioned_study(rng, depth)["findings"] for _ in range(count))
        sound.append(show(name, {c: n for c, n in found.items() if not (depth and c in TRUE)}))
    if reference := os.environ.get("REPFLOW_REFERENCE"):
        folder = Path(reference) / "data/reach_spikes"
        (real,) = read_sessions(folder / "spikes.tsv.gz", folder / "trials.tsv", null.SPIKES)
        spikes, targets = real.trials.spikes, real.trials.design.labels.astype(str)[:, None]
        counts, findings = spikes.counts(0, 0.2), []
        for _ in range(count):
            own = counts[:, rng.choice(spikes.n_units, 10, replace=False)]
            trials = null.trials_of(own, Design.of(rng.permutation(targets).tolist()), rng)
            findings.append(null.spike_study(trials)["findings"])
        edges = np.linspace(0, 0.4, 21)
        pieces = np.stack([spikes.binned(unit, edges) for unit in range(spikes.n_units)], axis=1)
        designs = (Design.of(rng.permutation(targets).tolist()) for _ in range(count))
        p = np.array([timing_p(pieces, design, rng, 99) for design in designs])
        units = {"a unit's rate over time": ((p <= 0.05).sum(), p.size)}
        sound.append(show("real units", null.passes(findings) | units))
    return all(sound)


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 60))
