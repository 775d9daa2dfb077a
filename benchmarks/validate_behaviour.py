"""How often the findings of behaviour and of chunks hold where there is nothing to find.

With `REPFLOW_REFERENCE`, also on real intervals, shuffled within trials and in time.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import null_studies as null

NOT_ASKED = ("border_against_inner", "start_against_rest")


def real_intervals(reference: Path) -> list[np.ndarray]:
    """Each person's (trials, intervals), of those that are correct and complete."""
    folder = reference / "data/iki_instructed_chunks"
    trials, rows = (pd.read_csv(folder / f"{n}.tsv.gz", sep="\t") for n in ("trials", "intervals"))
    wide = rows.merge(trials).query("n_errors == 0")
    wide = wide.pivot(index=["subject", "day", "trial"], columns="position", values="iki_onset_ms")
    return [own.to_numpy() for _, own in wide.dropna().groupby("subject")]


def show(name: str, studies: list[dict[str, pd.DataFrame]]) -> bool:
    counts = null.passes(study["findings"] for study in studies)
    for claim, (count, total) in counts.items():
        print(f"{name}, {claim}: {count} of {total} ({count / total:.1%})")
    tests = pd.concat(study["tests"] for study in studies)
    for test, own in tests[tests.name.isin(NOT_ASKED)].groupby("name") if "name" in tests else ():
        print(f"{name}, {test}, in no finding: {(own.p < 0.05).mean():.1%}")
    return not any(null.too_many(*each) for each in counts.values())


def main(count: int) -> bool:
    rng, once = np.random.default_rng(0), null.CHUNKS.model_copy(update={"shuffles": 39})
    sound = [show("sets", [null.behaviour_study(rng) for _ in range(2 * count)])]
    noise = (rng.lognormal(5.5, 0.3, (8, 24, 9)) for _ in range(count))
    sound.append(show("noise", [null.chunk_study(rng, each) for each in noise]))
    noise = (rng.lognormal(5.5, 0.3, (1, 24, 9)) for _ in range(count))
    sound.append(show("one subject", [null.chunk_study(rng, each, once) for each in noise]))
    if reference := os.environ.get("REPFLOW_REFERENCE"):
        people = real_intervals(Path(reference))
        groups = (
            [rng.permuted(rng.permutation(people[p])[:24], axis=1) for p in chosen[:8]]
            for chosen in (rng.permutation(len(people)) for _ in range(count))
        )
        sound.append(show("real intervals", [null.chunk_study(rng, each) for each in groups]))
    return all(sound)


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 150))
