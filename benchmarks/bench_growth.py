"""Time and memory at ten times the runs, vertices and subjects.

The other sizes grow in bench_searchlight.py, bench_roi.py, bench_chunks.py and bench_workflow.py.
In brackets is the share of what the job would ask a cluster for.
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from bench_pcm import chord_components
from costs import cost, jobs_by_rule
from full_size import REPFLOW, subdivided
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow import glm
from repflow.io.atlases import fsaverage5
from repflow.io.first_level import NpyBuffer
from repflow.patterns import Noise, Patterns
from repflow.patterns.searchlight import mean_distance_maps
from repflow.pcm.power import Plan, simulate_group
from repflow.surface.mesh import Cortex
from repflow.surface.neighbourhoods import surface_neighbourhoods
from repflow.surface.voxels import vertex_voxels

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import surface_study

CHORDS = ["".join(str(f + 1) for f in range(5) if chord >> f & 1) for chord in range(1, 32)]
PATTERNS_CONFIG = """
pcm:
  models:
    fingers: {G: fingers.tsv}
    chords: {G: chords.tsv}
    both: {components: [fingers, chords]}
distances: {sets: by_length}
encoding: {models: [linear, interaction2]}
selectivity: {}
"""
MAPS_CONFIG = "rois: [M1, S1]\ntessels: {count: 362, hemi: L}\n"


def measured(work: Callable[[], Any]) -> str:
    seconds = cpu_seconds(work, 2)[0]  # the first time may compile
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:6.2f} s, {peak / 1e6:5.0f} MB of arrays"


def first_level(runs: int, folder: Path) -> Callable[[], Any]:
    rng, onsets = np.random.default_rng(0), np.arange(0, 280, 4.0).reshape(-1, 10).T
    design = glm.design_matrix([glm.Condition(str(k), t, 2) for k, t in enumerate(onsets)], 300, 1)
    signal = design.matrix[:, :-1] @ rng.normal(0, 1, (10, 20_000))
    run = (100 + signal + rng.normal(size=signal.shape)).astype(np.float32).T

    def work() -> None:
        with (folder / "residuals.npy").open("w+b") as file:
            glm.fit_first_level([run] * runs, [design] * runs, buffer=NpyBuffer(file))

    return work


def hemisphere(splits: int) -> tuple[int, Callable[[], Any]]:
    """From the mesh to the map, with the same voxels of 2 mm and 10 conditions in 8 runs."""
    white, pial = (fsaverage5("L", name) for name in ("white", "pial"))
    for _ in range(splits):
        white, pial = subdivided(white), subdivided(pial)
    cortex, affine = Cortex(white.vertices, pial.vertices, white.faces), np.diag([2.0, 2, 2, 1])
    affine[:3, 3] = pial.vertices.min(axis=0) - 4
    mask = np.ones((42, 95, 70), bool)
    rng, (run, condition) = np.random.default_rng(0), np.indices((8, 10)).reshape(2, -1)
    betas = Patterns(rng.normal(size=(80, mask.size)), condition, run)
    noise = Noise(rng.standard_normal((mask.size, 1000), dtype=np.float32), 900)

    def work() -> None:
        lines = vertex_voxels(cortex, mask, affine)
        lights = surface_neighbourhoods(cortex.midthickness, lines, 160)
        mean_distance_maps(betas, noise, lights.voxels, 2.0 * np.argwhere(mask), {})

    return len(cortex), work


def pattern_study(folder: Path, subjects: int) -> list[Any]:
    """31 chords in 11 runs, and two ROIs of 500 voxels."""
    (folder / "patterns").mkdir(parents=True)
    (folder / "study.yaml").write_text(PATTERNS_CONFIG)
    fingers, _, chords = chord_components()
    for name, G in {"fingers": fingers, "chords": chords}.items():
        rows = [["condition", *CHORDS], *([c, *row] for c, row in zip(CHORDS, G, strict=True))]
        np.savetxt(folder / f"{name}.tsv", rows, "%s", "\t")
    rng, plan = np.random.default_rng(0), Plan(subjects, runs=11, voxels=500, signal=0.1)
    for roi in ("M1", "S1"):
        for number, own in enumerate(simulate_group(fingers + chords / 3, plan, rng), start=1):
            names = np.array(CHORDS)[own.condition_index]
            path = folder / f"patterns/sub-{number}_roi-{roi}.npz"
            np.savez(path, Y=own.Y, condition=names, run=own.run)
    return ["patterns", folder / "patterns"]


def map_study(folder: Path, subjects: int) -> list[Any]:
    """Small images with surfaces: the group's maps are on the common mesh whatever their size."""
    labels = [f"{number:02}" for number in range(1, subjects + 1)]
    return ["run", surface_study.make_study(folder, MAPS_CONFIG, labels)[0]]


def group_steps(write: Callable[[Path, int], list[Any]], usual: int, folder: Path) -> None:
    print(f"Group steps with {usual} and {10 * usual} subjects. {write.__doc__}")
    costs = []
    for subjects in (usual, 10 * usual):
        study = folder / f"{write.__name__}{subjects}"
        words = [*write(study, subjects), study / "out", "--config", study / "study.yaml"]
        subprocess.run([REPFLOW, *words, "--cores", "2"], check=True, capture_output=True)
        costs.append(jobs_by_rule(study / "out"))
        print(f"  report.html: {(study / 'out/report.html').stat().st_size / 1e6:.1f} MB")
    for rule, jobs in costs[1].items():
        if len(jobs) == len(costs[0][rule]):
            print(f"  {rule:20} {cost(costs[0][rule])}  | {cost(jobs)}")


def main(folder: Path) -> None:
    for runs in (10, 100):
        print(f"First level, {runs:3} runs: {measured(first_level(runs, folder))}")
    for vertices, work in map(hemisphere, (0, 2)):
        print(f"Surface searchlight, {vertices:6} vertices: {measured(work)}")
    group_steps(pattern_study, 10, folder)
    group_steps(map_study, 2, folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, threadpool_limits(1):
        main(Path(name))
