"""The parts of the report's section on group maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from repflow.io.surfaces import read_hemisphere_maps
from repflow.report import surface_text as text
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_inflated import Brain, Maps
from repflow.report.surface_paint import Scale
from repflow.report.surface_viewer import viewer
from repflow.surface.group import GroupMap

#: By measure, set of conditions and hemisphere.
Groups = Mapping[str, Mapping[str, Mapping[str, GroupMap]]]


def scale_of(measure: str, maps: Maps) -> Scale:
    """One scale for all the sets of a measure."""
    joined = [np.hstack([*sides.values()]) for sides in maps.values()]
    if measure == "crossnobis":
        return Scale.of_distances(joined)
    return Scale.around_zero(joined, text.MEASURES[measure])


def group_layers(groups: Groups) -> dict[str, tuple[Maps, Scale]]:
    """Each measure's group means and their scale."""
    means = {
        measure: {name: {h: group.mean for h, group in sets[name].items()} for name in sets}
        for measure, sets in groups.items()
    }
    return {measure: (maps, scale_of(measure, maps)) for measure, maps in means.items()}


def add_one_subject(section: Section, subject: Mapping[str, Any]) -> None:
    """The map that turns, of one subject, when there is no common mesh."""
    maps = read_hemisphere_maps(subject["maps"]["crossnobis"])
    layers = [(maps, scale_of("crossnobis", maps))]
    caption = f"The searchlight of sub-{subject['label']}."
    section.html(viewer(Brain.of_subject(subject["surfaces"]), layers, caption))


def add_flat(section: Section, flat: FlatMap, groups: Groups, mark: str, data: Path) -> None:
    """Each measure on the flat map."""
    for measure, (maps, scale) in group_layers(groups).items():
        caption = (
            f"{scale.label}: the group mean on the flattened {text.SIDES[flat.hemi]} hemisphere. "
            "Dotted lines are borders of areas; the scale bar is approximate."
            + " The box is the strip of the cross-section."
            * bool(flat.strip)
        )
        titled = {text.set_title(name): maps[name][flat.hemi] for name in maps}
        figure = flat.figure(titled, scale, boxed=True)
        section.figure(f"{measure}_flat", figure, caption + mark, data)


def add_cross_sections(
    section: Section, flat: FlatMap, profiles: pd.DataFrame, mark: str, table: Path
) -> None:
    """From the table of profiles."""
    assert flat.strip is not None
    by_measure: dict[str, dict[str, NDArray[Any]]] = {}
    for (measure, name), own in profiles.groupby(["measure", "set"], sort=False):
        values = own.value.to_numpy(float).reshape(-1, flat.strip.bins)
        by_measure.setdefault(text.MEASURES[str(measure)], {})[str(name)] = values
    section.figure(
        "profiles",
        flat.profile_figure(by_measure),
        "Cross-sections along the strip on the flat maps: the mean over subjects, with a band of "
        f"one standard error. Dotted lines are borders of areas.{mark}",
        table,
    )
