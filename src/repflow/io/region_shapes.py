"""The regions of a subject's manifest, loaded: as vertices, or as shapes in the volume."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.errors import InputError
from repflow.io import atlases
from repflow.io.hemispheres import Hemisphere, chosen_areas
from repflow.io.images import read_image, read_volume
from repflow.io.masks import MNI, check_whole, read_lookup, region_voxels
from repflow.surface.shapes import Ball, LabelImage, Shape
from repflow.surface.template import Placement, voxel_centres

# The grid on which fMRIPrep's transform is evaluated; it is smooth over such steps.
_TRANSFORM_MM = 3.0


@dataclass
class Region:
    """A region of the config's `entry`, to be kept `apart_from` those of other entries.

    It is the union of its `vertices`, by hemisphere, and of some labels of `shapes`, which lie
    in the template if `in_template`, and otherwise in the world of the runs.
    """

    name: str
    entry: str
    apart_from: list[str] = field(default_factory=list)
    vertices: dict[str, NDArray[np.bool_]] = field(default_factory=dict)
    shapes: list[tuple[Shape, int]] = field(default_factory=list)
    in_template: bool = False


def load_regions(
    definitions: Iterable[Mapping[str, Any]], hemispheres: Mapping[str, Hemisphere]
) -> list[Region]:
    """From the `regions` of `inputs.surface`. Parts on other `hemispheres` are passed over."""
    regions: dict[str, Region] = {}
    for given in definitions:
        for hemi, roi in given["parts"].items():
            found: Mapping[str, Any] = {"": None}
            if "space" in roi:
                found = _shapes(given["entry"], roi)
            elif hemi in hemispheres and "atlas" in roi:
                parcels = hemispheres[hemi].parcels(given["entry"], roi)
                found = {f"_{label}_{hemi}": vertices for label, vertices in parcels.items()}
            elif hemi in hemispheres:
                found = {"": hemispheres[hemi].region(given["entry"], roi)}
            elif "atlas" in roi:
                continue
            for ending, part in found.items():
                name = given["name"] + ending
                region = regions.setdefault(name, Region(name, given["entry"], given["apart_from"]))
                if region.entry != given["entry"]:
                    raise InputError(f"Two entries of rois make the region {name}. Rename one.")
                if "space" in roi:
                    region.shapes.append(part)
                    region.in_template = roi["space"] == MNI
                elif part is not None:
                    region.vertices[hemi] = part
    return list(regions.values())


def _shapes(entry: str, roi: Mapping[str, Any]) -> dict[str, tuple[Shape, int]]:
    """Each region's shape and label, by what its name adds to that of the entry."""
    if "centre" in roi:
        return {"": (Ball(tuple(roi["centre"]), roi["radius"]), 1)}
    shape: Shape
    if "mask" not in roi:
        shape, areas = atlases.atlas_in_volume(roi["atlas"])
        wanted = chosen_areas(entry, roi, dict.fromkeys(area for area, _ in areas))
        return {
            f"_{area}_{hemi}": (shape, label)
            for label, (area, hemi) in enumerate(areas, 1)
            if area in wanted and roi["hemi"] in ("both", "each", hemi)
        }
    image = read_volume(roi["mask"])
    if "atlas" not in roi:
        inside = region_voxels(roi["mask"], image, roi.get("values"), roi.get("threshold"))
        return {"": (LabelImage(inside.view(np.uint8), image.affine), 1)}
    check_whole(roi["mask"], image)
    labels = np.round(np.nan_to_num(image.data)).astype(np.int32).clip(0)
    shape, table = (
        LabelImage(labels, image.affine),
        read_lookup(roi["lookup"]) if "lookup" in roi else {},
    )
    present = [label for label in np.unique(labels).tolist() if label]
    if 0 in table and {index + 1 for index in table} == set(present):
        raise InputError(
            f"{roi['lookup']} counts its {len(table)} names from 0, but {roi['mask']} counts as "
            "many labels from 1, so each would get the next one's name. Add 1 to every index, or "
            f"name the label {present[-1]} too."
        )
    names = {label: table.get(label, str(label)) for label in present}
    uses, wanted = Counter(names.values()), chosen_areas(entry, roi, dict.fromkeys(names.values()))
    return {
        f"_{name}" + f"_{label}" * (uses[name] > 1): (shape, label)
        for label, name in names.items()
        if name in wanted and label in roi.get("values", names)
    }


def read_placement(link: Mapping[str, Any] | None) -> Placement | None:
    """From the `to_mni` of `inputs.surface`; None for runs that need no warp."""
    if not link:
        return None
    if "warp" in link:
        image = read_image(link["warp"])
        return Placement(image.data, image.affine)
    from repflow.io.fmriprep import move_points

    shape, affine = atlases.mni_grid(_TRANSFORM_MM)
    positions = move_points(link["transform"], voxel_centres(shape, affine))
    return Placement(positions.reshape(*shape, 3), affine)
