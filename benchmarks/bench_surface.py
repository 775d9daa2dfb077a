"""Searchlight neighbourhoods beside SciPy's Dijkstra, and a picture beside nilearn's.

Needs REPFLOW_REFERENCE, for a native hemisphere of 152,893 vertices.
"""

import io
import os
from pathlib import Path
from time import process_time

import numpy as np
from scipy.sparse.csgraph import dijkstra

from repflow.io import atlases
from repflow.io.surfaces import read_cortex
from repflow.report.surface_inflated import Brain
from repflow.report.surface_paint import Scale
from repflow.surface.geodesic import geodesic_graph
from repflow.surface.neighbourhoods import surface_neighbourhoods
from repflow.surface.voxels import vertex_voxels

SIZE, PEER_CENTRES, VOXEL_MM = 160, 300, 1.4


def neighbourhoods(folder: Path) -> None:
    cortex = read_cortex(*(folder / f"sub-S1_hemi-L_{s}.surf.gii" for s in ("white", "pial")))
    affine = np.diag([VOXEL_MM] * 3 + [1])
    affine[:3, 3] = cortex.pial.min(axis=0) - 3
    lines = vertex_voxels(cortex, np.ones((80, 150, 120), bool), affine)
    surface_neighbourhoods(cortex.midthickness, lines, 1)  # compiles
    start = process_time()
    found = surface_neighbourhoods(cortex.midthickness, lines, SIZE)
    ours = process_time() - start

    graph, rows = geodesic_graph(cortex.midthickness), range(0, len(found.centres), 500)
    start = process_time()
    for row in rows[:PEER_CENTRES]:
        # The peer is even told how far to search.
        distance = dijkstra(graph, indices=found.centres[row], limit=found.radius[row] + 0.01)
        near = np.flatnonzero(np.isfinite(distance))
        voxels = np.sort(lines.samples[near[np.argsort(distance[near])]], axis=1).ravel()
        _, first = np.unique(voxels, return_index=True)
        assert np.array_equal(voxels[np.sort(first)][:SIZE], found.voxels[row])
    peer = (process_time() - start) / PEER_CENTRES * len(found.centres)
    print(f"neighbourhoods of a hemisphere: {ours:.1f} s, {peer / ours:.0f}x SciPy's Dijkstra")


def picture() -> None:
    from matplotlib.figure import Figure
    from nilearn.plotting import plot_surf_stat_map

    mesh = atlases.fs_lr("L", "inflated")
    values = np.sin(mesh.vertices[:, 1] / 10)
    for _ in range(2):  # the first round compiles
        start = process_time()
        brain = Brain.of_group(["L"])
        brain.map_figure({"all": {"L": values}}, Scale(-1, 1, "")).savefig(io.BytesIO(), dpi=200)
        ours = process_time() - start
    start, figure = process_time(), Figure(figsize=(5.8, 2.1))
    both = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
    for axes, view in zip(both, ("lateral", "medial"), strict=True):
        surface = (mesh.vertices, mesh.faces)
        plot_surf_stat_map(surface, values, brain.depth["L"], view=view, axes=axes, figure=figure)
    figure.savefig(io.BytesIO(), dpi=200)
    print(f"two views of a map: {ours:.2f} s, {(process_time() - start) / ours:.0f}x nilearn")


if __name__ == "__main__":
    if reference := os.environ.get("REPFLOW_REFERENCE"):
        neighbourhoods(Path(reference) / "data/anatomy/s1")
    picture()
