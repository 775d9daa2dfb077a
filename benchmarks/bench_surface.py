"""Searchlight neighbourhoods beside SciPy's Dijkstra, and a picture beside nilearn's.

Needs REPFLOW_REFERENCE, for a native hemisphere of 152,893 vertices.
"""

import io
import os
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import dijkstra
from timing import cpu_seconds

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
    ours, found = cpu_seconds(lambda: surface_neighbourhoods(cortex.midthickness, lines, SIZE))
    graph, rows = geodesic_graph(cortex.midthickness), np.arange(PEER_CENTRES) * 500

    def with_scipy(row: int) -> np.ndarray:
        # The peer is even told how far to search.
        distance = dijkstra(graph, indices=found.centres[row], limit=found.radius[row] + 0.01)
        near = np.flatnonzero(np.isfinite(distance))
        voxels = np.sort(lines.samples[near[np.argsort(distance[near])]], axis=1).ravel()
        return voxels[np.sort(np.unique(voxels, return_index=True)[1])][:SIZE]

    seconds, theirs = cpu_seconds(lambda: list(map(with_scipy, rows)))
    np.testing.assert_array_equal(theirs, found.voxels[rows])
    peer = seconds / PEER_CENTRES * len(found.centres)
    print(f"neighbourhoods of a hemisphere: {ours:.1f} s, {peer / ours:.0f}x SciPy's Dijkstra")


def picture() -> None:
    from matplotlib.figure import Figure
    from nilearn.plotting import plot_surf_stat_map

    mesh = atlases.fs_lr("L", "inflated")
    values = np.sin(mesh.vertices[:, 1] / 10)

    def with_repflow() -> Brain:
        brain = Brain.of_group(["L"])
        brain.map_figure({"all": {"L": values}}, Scale(-1, 1, "")).savefig(io.BytesIO(), dpi=200)
        return brain

    def with_nilearn() -> None:
        figure, surface = Figure(figsize=(5.8, 2.1)), (mesh.vertices, mesh.faces)
        both = figure.subplots(1, 2, subplot_kw={"projection": "3d"})
        for axes, view in zip(both, ("lateral", "medial"), strict=True):
            plot_surf_stat_map(surface, values, depth, view=view, axes=axes, figure=figure)
        figure.savefig(io.BytesIO(), dpi=200)

    ours, brain = cpu_seconds(with_repflow, 2)  # the first round compiles
    depth = brain.depth["L"]
    print(f"two views of a map: {ours:.2f} s, {cpu_seconds(with_nilearn)[0] / ours:.0f}x nilearn")


if __name__ == "__main__":
    if reference := os.environ.get("REPFLOW_REFERENCE"):
        neighbourhoods(Path(reference) / "data/anatomy/s1")
    picture()
