"""The searchlight per centre, beside rsatoolbox, plain NumPy and the flop floor.

All give the full RDM of 31 conditions in 11 runs, from 160 voxels and 4,400 time points, with
an estimated shrinkage. The meshes are real, and the data are noise. Times are CPU time on one
thread, without the neighbourhood search. Set REPFLOW_REFERENCE to the public reference data.
"""

import os
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import rsatoolbox
from scipy import sparse
from threadpoolctl import threadpool_limits
from timing import cpu_seconds

from repflow.io.images import read_volume
from repflow.io.surfaces import read_cortex
from repflow.patterns import Noise, Patterns
from repflow.patterns.searchlight import mean_distance_maps, searchlight
from repflow.surface.neighbourhoods import surface_neighbourhoods
from repflow.surface.voxels import vertex_voxels

VOXELS, CONDITIONS, RUNS, POINTS = 160, 31, 11, 4400
DF = POINTS - RUNS * (CONDITIONS + 1)
CONDITION, RUN = np.tile(np.arange(CONDITIONS), RUNS), np.repeat(np.arange(RUNS), CONDITIONS)


def geometry(anatomy: Path, mesh: str) -> tuple[np.ndarray, np.ndarray]:
    """Neighbourhoods and voxel positions: a 32k mesh in its own mask, or a native one at 1.4 mm."""
    name = "mdtb/sub-02_hemi-L_{}.32k.surf.gii" if mesh == "32k" else "s1/sub-S1_hemi-L_{}.surf.gii"
    cortex = read_cortex(anatomy / name.format("white"), anatomy / name.format("pial"))
    if mesh == "32k":
        image = read_volume(anatomy / "mdtb/sub-02_mask.nii.gz")
        mask, affine = image.data > 0, image.affine
    else:
        vertices, affine = cortex.midthickness.vertices, np.diag([1.4, 1.4, 1.4, 1])
        affine[:3, 3] = vertices.min(axis=0) - 7
        mask = np.ones((np.ptp(vertices, axis=0) / 1.4 + 10).astype(int), dtype=bool)
    lights = surface_neighbourhoods(
        cortex.midthickness, vertex_voxels(cortex, mask, affine), VOXELS
    )
    used, neighbourhoods = np.unique(lights.voxels, return_inverse=True)
    return neighbourhoods.astype(np.int32), np.argwhere(mask)[used] * np.linalg.norm(
        affine[:3, :3], axis=0
    )


def simulate(voxels: int, runs: int = RUNS) -> tuple[Patterns, Noise]:
    rng, (run, condition) = np.random.default_rng(0), np.indices((runs, CONDITIONS)).reshape(2, -1)
    residuals = rng.standard_normal((voxels, POINTS * runs // RUNS), dtype=np.float32)
    for voxel in range(1, voxels):
        residuals[voxel] += 0.5 * residuals[voxel - 1]
    betas = rng.normal(size=(len(run), voxels)) + rng.normal(size=(CONDITIONS, voxels))[condition]
    return Patterns(betas, condition, run), Noise(residuals, DF * runs / RUNS)


def with_rsatoolbox(betas: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    precision = rsatoolbox.data.noise.prec_from_residuals(residuals, DF, "shrinkage_diag")
    data = rsatoolbox.data.Dataset(betas, obs_descriptors={"condition": CONDITION, "run": RUN})
    rdms = rsatoolbox.rdm.calc_rdm(data, "crossnobis", "condition", precision, "run")
    return rdms.dissimilarities[0]


def with_numpy(betas: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    centred = residuals - residuals.mean(axis=0)
    products = centred.T @ centred
    squares = np.diag(products)
    unit_squares = centred**2 / squares
    fourth = np.sum(unit_squares.sum(axis=1) ** 2) - np.sum(unit_squares**2)
    ratio = fourth / (np.sum(products**2 / np.outer(squares, squares)) - VOXELS)
    weight = np.clip(POINTS / DF**2 * ((POINTS - 1) * ratio - 1), 0, 1)
    values, vectors = np.linalg.eigh((weight * np.diag(squares) + (1 - weight) * products) / DF)
    white = (betas @ (vectors / np.sqrt(values) @ vectors.T)).reshape(RUNS, CONDITIONS, VOXELS)
    total = white.sum(axis=0)
    moment = (total @ total.T - sum(run @ run.T for run in white)) / (RUNS * (RUNS - 1) * VOXELS)
    return (np.diag(moment)[:, None] + np.diag(moment) - 2 * moment)[np.triu_indices(CONDITIONS, 1)]


def floor_flops(neighbourhoods: np.ndarray) -> float:
    """Per centre: its share of each voxel pair multiplied once, a Cholesky factor, a triangular
    solve, and the symmetric products of each run and of their sum."""
    starts = VOXELS * np.arange(len(neighbourhoods) + 1)
    member = sparse.csr_array((np.ones(neighbourhoods.size, bool), neighbourhoods.ravel(), starts))
    pairs = ((member.T @ member).nnz + member.shape[1]) / 2
    own = VOXELS**3 / 3 + VOXELS**2 * len(RUN) + (RUNS + 1) * CONDITIONS**2 * VOXELS
    return own + 2 * POINTS * pairs / len(neighbourhoods)


def flops_per_second() -> float:
    """The best that BLAS reaches in float32 on a large product."""
    matrix = np.ones((1536, 1536), dtype=np.float32)
    other = matrix.copy()
    return 2 * 1536**3 / cpu_seconds(lambda: matrix @ other, repeats=5)[0]


def compare(anatomy: Path, mesh: str) -> None:
    neighbourhoods, coordinates = geometry(anatomy, mesh)
    betas, noise = simulate(len(coordinates))
    searchlight(betas, noise, neighbourhoods[:2], coordinates)  # compiles
    start = time.perf_counter()
    seconds, ours = cpu_seconds(lambda: searchlight(betas, noise, neighbourhoods, coordinates))
    one_thread, each = time.perf_counter() - start, seconds / len(ours)
    print(f"{mesh} mesh: {len(ours)} centres, {betas.n_voxels} voxels, {seconds:.1f} s")
    print(f"  repflow     {1e3 * each:8.3f} ms a centre")
    for name, peer, count in (("rsatoolbox", with_rsatoolbox, 4), ("numpy", with_numpy, 40)):
        total = 0.0
        for centre in np.linspace(0, len(ours) - 1, count).astype(int):
            voxels = neighbourhoods[centre]
            data = betas.Y[:, voxels], noise.residuals[voxels].T.astype(float)
            seconds, theirs = cpu_seconds(partial(peer, *data))
            np.testing.assert_allclose(ours[centre], theirs, rtol=1e-5)
            total += seconds
        print(f"  {name:11} {1e3 * total / count:8.3f} ms, {total / count / each:.0f} times ours")
    rate = flops_per_second()
    floor = floor_flops(neighbourhoods) / rate
    print(
        f"  flop floor  {1e3 * floor:8.3f} ms at {rate / 1e9:.0f} GFlop/s; "
        f"ours is {each / floor:.2f} times it"
    )
    if mesh == "32k":
        start = time.perf_counter()
        again = searchlight(betas, noise, neighbourhoods, coordinates, threads=2)
        two_threads = time.perf_counter() - start
        np.testing.assert_array_equal(again, ours)
        print(
            f"  two threads are {one_thread / two_threads:.2f} times as fast (needs two idle cores)"
        )


def growth(anatomy: Path) -> None:
    """Mean-distance maps, as the workflow makes them, on part of the mesh as runs grow."""
    neighbourhoods, coordinates = geometry(anatomy, "32k")
    front = coordinates[neighbourhoods[:, 0], 1]
    used, neighbourhoods = np.unique(
        neighbourhoods[front < np.quantile(front, 0.05)], return_inverse=True
    )
    for runs in (RUNS, 10 * RUNS):
        betas, noise = simulate(len(used), runs)
        work = partial(mean_distance_maps, betas, noise, neighbourhoods, coordinates[used], {})
        print(f"{runs} runs: {1e3 * cpu_seconds(work, 2)[0] / len(neighbourhoods):.3f} ms a centre")


if __name__ == "__main__":
    folder = Path(os.environ["REPFLOW_REFERENCE"]) / "data/anatomy"
    with threadpool_limits(1):
        for case in sys.argv[1:] or ("32k", "native", "growth"):
            if case == "growth":
                growth(folder)
            else:
                compare(folder, case)
