"""One subject's searchlight maps: on its inflated surfaces, or as slices without them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from repflow.io.named_maps import read_fact, read_volumes
from repflow.io.surfaces import read_hemisphere_maps
from repflow.report import surface_text as text
from repflow.report.section import Section
from repflow.report.surface_inflated import Brain
from repflow.report.surface_paint import Scale
from repflow.report.surface_results import fit_scale
from repflow.report.surface_slices import slice_figure

_MOST_MODELS = 6


def add_subject_maps(
    section: Section,
    surfaces: Mapping[str, Any],
    files: Mapping[str, Mapping[str, Path]],
    voxels: int,
    mark: str,
) -> None:
    """A figure for each measure of `files`, which are by hemisphere if there are `surfaces`."""
    brain = Brain.of_subject(surfaces) if surfaces else None
    for measure, paths in files.items():
        data = next(iter(paths.values()))
        loaded: Any = (read_hemisphere_maps(paths), None) if brain else read_volumes(data)
        maps, affine = loaded
        method = ""
        if measure != "crossnobis":
            method, own = next(iter(text.by_method(measure, maps).items()))
            maps = dict(list(own.items())[:_MOST_MODELS])
        flat: dict[str, Any] = {
            n: np.hstack([*own.values()]) if brain else own for n, own in maps.items()
        }
        if method and not any(np.isfinite(own).any() for own in flat.values()):
            section.note(f"No {measure.upper()} model can be fitted to this subject's conditions.")
            continue
        scale = fit_scale(method, flat) if method else Scale.of_distances(flat.values())
        if brain:
            figure = brain.map_figure(maps, scale, as_named=bool(method))
            where = f"on the subject's inflated surface. {text.SHADING}"
        else:
            figure = slice_figure(maps, affine, scale, as_named=bool(method))
            where = "in slices of the analysis mask (grey), one of them through the peak."
        radius = read_fact(data, "MedianRadius")
        what = (
            f"Each model's {text.in_sentence(scale.label)}"
            if method
            else f"{scale.label} per voxel"
        )
        size = f"{voxels} voxels" + (f" (median radius {radius:.1f} mm)" if radius else "")
        caption = f"{what} in searchlights of {size}, {where}{mark}"
        section.figure(measure if method else "distance", figure, caption, data)
