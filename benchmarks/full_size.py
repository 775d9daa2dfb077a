"""One 7T subject at the size of Arbuckle et al. (2022), from raw BIDS to the report.

    python benchmarks/full_size.py FOLDER

It needs 20 GB in FOLDER and up to half an hour, so `make bench` leaves it out.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import yaml
from costs import cost, jobs_by_rule

from repflow.io.atlases import fsaverage5
from repflow.io.surfaces import read_mesh, write_mesh
from repflow.surface.mesh import Mesh

REPFLOW = Path(sys.executable).with_name("repflow")
SURFACES = ("white", "pial", "inflated", "sphere")


def subdivided(mesh: Mesh) -> Mesh:
    """Each triangle as four."""
    sides = np.sort(mesh.faces[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges, middle = np.unique(sides, axis=0, return_inverse=True)
    corners = np.hstack([mesh.faces, len(mesh.vertices) + middle.reshape(-1, 3)])
    faces = corners[:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3)
    return Mesh(np.vstack([mesh.vertices, mesh.vertices[edges].mean(axis=1)]), faces)


def simulate(folder: Path) -> None:
    """The study, with surfaces of 163,842 vertices, about as dense as FreeSurfer's."""
    command = [REPFLOW, "simulate", "arbuckle", folder, "--subjects", "1", "--full-size"]
    subprocess.run(command, check=True)
    for hemi in "LR":
        for kind in SURFACES:
            name = f"bids/derivatives/surfaces/sub-01/anat/sub-01_hemi-{hemi}_{kind}.surf.gii"
            coarse = fsaverage5(hemi, kind) if kind == "sphere" else read_mesh(folder / name)
            write_mesh(folder / f"{hemi}.{kind}.surf.gii", subdivided(subdivided(coarse)), hemi)
    config = yaml.safe_load((folder / "study.yaml").read_text())
    config["surfaces"] |= {kind: f"{{hemi}}.{kind}.surf.gii" for kind in SURFACES}
    (folder / "dense.yaml").write_text(yaml.safe_dump(config))


def gigabytes(paths: list[Path]) -> float:
    return sum(path.stat().st_size for path in paths if path.is_file()) / 1e9


def print_costs(output: Path) -> None:
    print("Jobs, CPU time and peak memory (with the share of what was requested), and disk:")
    for rule, jobs in jobs_by_rule(output).items():
        disk = gigabytes([output / name for job in jobs for name in job["files"]])
        print(f"{rule:22} {len(jobs):3} {cost(jobs)} {disk:6.2f} GB")


def main(folder: Path) -> None:
    if not (folder / "dense.yaml").exists():
        simulate(folder)
    command = [REPFLOW, "run", folder / "bids", folder / "out", "--config", folder / "dense.yaml"]
    started, before = time.monotonic(), sum(os.times()[2:4])
    subprocess.run([*command, "--cores", "2"], check=True)
    minutes, cpu_minutes = (time.monotonic() - started) / 60, (sum(os.times()[2:4]) - before) / 60
    print_costs(folder / "out")
    raw, made = (gigabytes(list((folder / name).rglob("*"))) for name in ("bids", "out"))
    print(f"{minutes:.0f} minutes, {cpu_minutes:.0f} CPU minutes; {made:.1f} GB from {raw:.1f} GB")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
