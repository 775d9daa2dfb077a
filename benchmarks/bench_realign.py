"""Realignment beside `niimath -moco`: the same file in, the corrected run out, on one thread."""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from timing import command_seconds, cpu_seconds

from repflow.io.images import read_image, write_image
from repflow.preprocess.geometry import rigid_matrix
from repflow.preprocess.run import RawRun, correct_run

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from preprocess import scanner

POSES, REPEATS = 8, 15


def ours(path: Path) -> np.ndarray:
    image = read_image(path)
    run = correct_run(RawRun(image.data, image.affine))
    write_image(path.with_name("ours.nii"), run.data, image.affine)
    return run.motion


def niimath(path: Path, centre: np.ndarray) -> tuple[float, np.ndarray]:
    # The command of that name is a Python wrapper, whose start would count against the peer.
    import niimath as package

    program = next((Path(package.__file__).parent / "bin").glob("niimath*"))
    table = path.with_name("motion.1D")
    command = [program, path, "-moco", "-1Dfile", table, "-gz", "0", path.with_name("peer.nii")]
    seconds = command_seconds(*command, repeats=2, env=os.environ | {"OMP_NUM_THREADS": "1"})
    # Degrees about I-S, R-L and A-P, then mm toward superior, left and posterior.
    motion = [
        rigid_matrix([-left, -back, up, 0, 0, 0])
        @ rigid_matrix(np.radians([0, 0, 0, 0, -yaw, 0]), centre)
        @ rigid_matrix(np.radians([0, 0, 0, pitch, 0, 0]), centre)
        @ rigid_matrix(np.radians([0, 0, 0, 0, 0, -roll]), centre)
        for roll, pitch, yaw, up, left, back in np.loadtxt(table)
    ]
    return seconds, np.array(motion)


def main() -> None:
    rng, (shape, affine) = np.random.default_rng(0), scanner.grid(3, (192, 216, 168))
    affine = np.linalg.solve(scanner.pose(degrees=(8, 0, 0)), affine)  # the peer ignores obliquity
    poses = [np.eye(4), *(scanner.pose(*rng.uniform(-2, 2, (2, 3))) for _ in range(POSES - 1))]
    run = scanner.noisy([scanner.scan(shape, affine, pose) for pose in poses] * REPEATS, rng)
    with tempfile.TemporaryDirectory() as folder:
        path = scanner.save(Path(folder) / "bold.nii", run, affine)
        results = {
            "repflow": cpu_seconds(lambda: ours(path), 3),
            "niimath": niimath(path, scanner.CENTRE),
        }
    print(f"Realignment of {run.shape[3]} volumes of {shape}, moved up to 2 mm and 2 degrees")
    for name, (seconds, motion) in results.items():
        pairs = zip(motion, poses * REPEATS, strict=True)
        error = np.mean([scanner.error_mm(found @ pose, np.eye(4)) for found, pose in pairs])
        print(f"  {name}: {1000 * seconds / run.shape[3]:.1f} ms a volume, {error:.3f} mm off")
        assert error < 0.05
    print(f"  {results['niimath'][0] / results['repflow'][0]:.1f}x faster")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
