"""How often the simulated units' kinds are recovered, and how often the tests fire for nothing."""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from repflow.inputs.spike_sessions import read_sessions
from repflow.io.tables import read_table
from repflow.settings.spikes import SpikeSettings
from repflow.simulate.shanechi import simulate
from repflow.spikes.decoding import hits
from repflow.spikes.models import constant_likelihoods, goodness_of_fit
from repflow.spikes.partition import partition_units
from repflow.spikes.proportions import above_chance

SEEDS, WINDOW, SHUFFLES = range(20), (1.3, 1.8), 100

if __name__ == "__main__":
    kinds, naive, misfits, false_decoding = Counter(), [], [], []
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as name:
            folder, rng = Path(name), np.random.default_rng(seed)
            simulate(folder, 1, seed, full_size=False)
            files = folder / "bids/spikes.tsv.gz", folder / "bids/trials.tsv"
            (session,) = read_sessions(*files, SpikeSettings(window=WINDOW))
            planted = read_table(folder / "truth/units.tsv").text("encodes")
        spikes, design, timing = session.trials.spikes, session.trials.design, session.timing
        counts = spikes.counts(*WINDOW)
        found = partition_units(counts, design, rng)
        kinds.update(zip(planted, found.kinds, strict=True))
        right = hits(constant_likelihoods(counts, design, 0.5), design)[design.correct]
        for unit, kind in enumerate(planted):
            if kind == "first":
                naive.append(above_chance(right[:, unit, 2], 1 / 4).p <= 0.005)
            binned = spikes.binned(unit, timing.edges)
            misfits.append(
                goodness_of_fit(binned, design, timing.pieces(0.1), "inhomogeneous").p < 0.01
            )
        for _ in range(SHUFFLES):
            null = replace(design, labels=rng.permutation(design.labels))
            right = hits(constant_likelihoods(counts, null, 0.5).sum(axis=1), null)[null.correct]
            false_decoding.append(above_chance(right[:, 0], null.chance[0]).p < 0.01)
    for (planted_kind, found_kind), count in sorted(kinds.items()):
        print(f"planted {planted_kind:6} found {found_kind:6} {count}")
    print(f"first-target units above 1/4 for the second, by the z test: {np.mean(naive):.1%}")
    print(f"Poisson units whose fit is rejected at 0.01: {np.mean(misfits):.1%}")
    print(f"shuffled sessions above chance by the z test at 0.01: {np.mean(false_decoding):.1%}")
