"""The parts of the report's section on group maps."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from repflow.io.surfaces import read_hemisphere_maps
from repflow.io.tables import write_table
from repflow.report import surface_text as text
from repflow.report.section import Section
from repflow.report.surface_flat import FlatMap
from repflow.report.surface_inflated import Brain, Maps
from repflow.report.surface_paint import Scale
from repflow.report.surface_viewer import viewer
from repflow.surface.group import ALPHA, GroupMap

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


def add_inflated(
    section: Section, groups: Groups, subjects: int, permutations: int, mark: str, data: Path
) -> None:
    """Findings, each measure on the inflated common mesh, and the map that turns.

    `mark` ends each finding and caption.
    """
    tested, layers = text.can_be_significant(subjects, permutations), group_layers(groups)
    for name, sides in groups["crossnobis"].items():
        section.finding(text.searchlight_finding(name, sides, tested) + mark)
    methods = "Maps were brought to the fs_LR 32k mesh through each subject's registered sphere"
    if tested:
        methods += (
            ", and tested against zero by the largest absolute t over vertices, with the subjects' "
            f"signs changed in {min(2 ** (subjects - 1), permutations):,} ways"
        )
    else:
        section.note(
            f"No vertex can reach a family-wise p of {ALPHA}, which takes at least six subjects "
            "and 20 permutations."
        )
    section.methods(f"{methods}. Peaks are named after Glasser et al. (2016).", [text.GLASSER])
    brain = Brain.of_group(list(groups["crossnobis"]["all"]))
    for measure, (maps, scale) in layers.items():
        outlines = {
            name: {hemi: group.p_fwe <= ALPHA for hemi, group in sides.items()}
            for name, sides in groups[measure].items()
        }
        caption = (
            f"{scale.label}{', by set of conditions' * (len(maps) > 1)}: the mean of {subjects} "
            f"subject{'s' * (subjects > 1)}, where at least half have data. {text.SHADING}"
            + f" Black lines enclose vertices with family-wise p ≤ {ALPHA}."
            * tested
        )
        section.figure(measure, brain.map_figure(maps, scale, outlines), caption + mark, data)
    section.html(viewer(brain, list(layers.values()), f"The group means.{mark}"))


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


def add_profiles(
    section: Section,
    flat: FlatMap,
    stacks: Mapping[str, Mapping[str, NDArray[Any]]],
    subjects: list[str],
    mark: str,
    table: Path,
) -> None:
    """Cross-sections, also as a table. `stacks` has (subjects, V) by measure and set."""
    assert flat.strip is not None
    profiles = {
        measure: {name: flat.strip.profile(flat.mesh, stack) for name, stack in sets.items()}
        for measure, sets in stacks.items()
    }
    rows = (
        dict(zip(text.PROFILE_COLUMNS, (subject, measure, name, flat.hemi, *cell), strict=True))
        for measure, sets in profiles.items()
        for name in sets
        for subject, values in zip(subjects, sets[name], strict=True)
        for cell in zip(flat.strip.positions, values, strict=True)
    )
    write_table(table, rows, text.PROFILE_COLUMNS)
    section.figure(
        "profiles",
        flat.profile_figure({text.MEASURES[measure]: sets for measure, sets in profiles.items()}),
        "Cross-sections along the strip on the flat maps: the mean over subjects, with a band of "
        f"one standard error. Dotted lines are borders of areas.{mark}",
        table,
    )
