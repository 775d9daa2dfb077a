"""The maps of a group's subjects, loaded one subject at a time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from repflow.arrays import Array
from repflow.io.hemispheres import Hemisphere
from repflow.io.named_maps import read_volumes
from repflow.io.region_shapes import read_placement
from repflow.io.surfaces import read_maps
from repflow.surface.template import Placement

Subjects = Iterable[Mapping[str, Any]]


def on_surfaces(subjects: Subjects) -> Iterator[list[tuple[Hemisphere, dict[str, Any]]]]:
    """Each subject has `surfaces`, by hemisphere, and the files of `maps`, by measure and that."""
    for subject in subjects:
        yield [
            (
                Hemisphere.read(hemi, files),
                {measure: read_maps(paths[hemi]) for measure, paths in subject["maps"].items()},
            )
            for hemi, files in subject["surfaces"].items()
        ]


def in_volumes(subjects: Subjects) -> Iterator[tuple[dict[str, Any], Array, Placement | None]]:
    """Each subject has the files of `maps`, by measure, and its way `to_mni`."""
    for subject in subjects:
        found = {measure: read_volumes(path) for measure, path in subject["maps"].items()}
        maps, (_, affine) = {m: own for m, (own, _) in found.items()}, next(iter(found.values()))
        yield maps, affine, read_placement(subject["to_mni"])
