"""Groups whose patterns have a known cause, through the product's findings."""

from itertools import product

import numpy as np
import pandas as pd

from repflow.analyses._positional_findings import positional_findings
from repflow.patterns import Patterns
from repflow.positional import Sequences, measure
from repflow.positional.subsets import measure_subsets

SUBJECTS, VOXELS = 7, 40
RUN, POSITION, _ = np.array([*product(range(4), range(3), range(2))]).T
#: Each makes the (rows, voxels) responses from four random patterns.
CAUSES = {
    "one pattern": lambda r: r[3] + 0 * r[POSITION],
    "uniform": lambda r: r[3] - 0.4 * POSITION[:, None],
    "gain": lambda r: r[3] * (1 - 0.3 * POSITION[:, None]),
    "code": lambda r: r[3] + 0.4 * r[POSITION],
}


def findings_of(datasets, timing=None):
    measures, subsets = [], []
    for data in datasets:
        known = {"roi": "roi", "rows": len(data.Y)}
        for name, value in measure(data).items():
            expected = (data.chance | (timing or {}))[name]
            measures.append(
                known
                | {"measure": name, "value": value, "chance": data.chance[name], "timing": expected}
            )
        scaled = Patterns(data.Y / data.Y.std(), data.position, data.run)
        for name, found in measure_subsets(data, scaled, 0.05).items():
            accuracy = {
                "accuracy": np.diag(found.confusion).mean(),
                "chance": data.chance["position"],
            }
            subsets.append(known | {"subset": name} | accuracy)
    return positional_findings(pd.DataFrame(measures), pd.DataFrame(subsets), 0.75, None, None)


def study(rng, cause, timing=None, subjects=SUBJECTS, noise=1.0):
    """Neighbouring positions of a run share noise, and so do voxels."""

    def subject():
        shared = rng.normal(0, 0.5, (4, 4, VOXELS))
        errors = (
            rng.normal(size=(len(RUN), VOXELS)) + shared[RUN, POSITION] + shared[RUN, POSITION + 1]
        )
        errors = (errors + np.roll(errors, 1, axis=1)) / np.sqrt(3)
        return Sequences(
            CAUSES[cause](rng.normal(size=(4, VOXELS))) + noise * errors, POSITION, RUN
        )

    return findings_of((subject() for _ in range(subjects)), timing)


def real_study(rng, real):
    """Real finger patterns, with positions that are assigned at random within each run."""

    def subject(own):
        position, start = np.empty(len(own["run"])), rng.integers(own["Y"].shape[1] - VOXELS)
        for run in np.unique(own["run"]):
            position[own["run"] == run] = rng.permutation(5)
        return Sequences(own["Y"][:, start : start + VOXELS], position, own["run"])

    return findings_of(map(subject, real))
