"""The words that go with searchlight maps and regions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from repflow.io import atlases
from repflow.surface.group import ALPHA, GroupMap

MEASURES = {"crossnobis": "Mean crossnobis distance", "psc": "Signal change (%)"}
APPROXIMATE = " Approximate: the surfaces are a template's."
SHADING = "Sulci are dark grey and gyri light; pale cortex has no data, and colours fade near zero."
PEAK_COLUMNS = {
    "measure": "crossnobis (mean searchlight distance) or psc (percent signal change)",
    "set": "The set of conditions",
    "hemi": "The hemisphere",
    "peak": "The highest group mean",
    "vertex": "Its vertex of fs_LR 32k, from 0",
    "area": "The parcel of Glasser et al. (2016) there",
    **{axis: f"That vertex's {axis} on the group surface, in MNI mm" for axis in "xyz"},
    "subjects": "The subjects with data there",
    "t": "Their one-sample t",
    "p_fwe": "Its two-sided p, corrected for all vertices of this map by changing subjects' signs",
    "above_zero": f"The hemisphere's vertices that are above zero with p_fwe at most {ALPHA}",
}
PROFILE_COLUMNS = {
    "subject": "The subject's label",
    **{name: PEAK_COLUMNS[name] for name in ("measure", "set", "hemi")},
    "position": "The bin's distance from the start of the cross-section, in mm of the flat map",
    "value": "The mean over the bin's vertices",
}

OOSTERHOF = (
    "Oosterhof NN, Wiestler T, Downing PE, Diedrichsen J (2011). A comparison of volume-based and "
    "surface-based multi-voxel pattern analysis. NeuroImage 56:593-600."
)
GLASSER = (
    "Glasser MF et al. (2016). A multi-modal parcellation of human cerebral cortex. "
    "Nature 536:171-178."
)
YEO = (
    "Yeo BTT et al. (2011). The organization of the human cerebral cortex estimated by intrinsic "
    "functional connectivity. Journal of Neurophysiology 106:1125-1165."
)
SIDES = {"L": "left", "R": "right"}


def set_title(name: str) -> str:
    return "All conditions" if name == "all" else f"Set {name}"


def searchlight_methods(voxels: int, two_banks: float | None, approximate: bool) -> str:
    text = (
        f"A surface searchlight (Oosterhof et al., 2011) took, for each vertex, the {voxels} "
        "voxels between the white and pial surfaces that were nearest along the "
        "mid-thickness surface."
    )
    if approximate:
        text += " The surfaces were fsaverage's, carried from MNI152 space, and are approximate."
    if two_banks is not None:
        unless = f", unless one place held over {two_banks:.0%} of them" if two_banks < 1 else ""
        text += f" Voxels that touched the surface at separate places were excluded{unless}."
    return text


def peak_row(measure: str, name: str, hemi: str, group: GroupMap) -> dict[str, Any]:
    """A row of the table of peaks, with `PEAK_COLUMNS`."""
    row: dict[str, Any] = {"measure": measure, "set": name, "hemi": hemi}
    if np.isnan(group.mean).all():
        return row
    vertex = int(np.nanargmax(group.mean))
    place = atlases.fs_lr_cortex(hemi).midthickness.vertices[vertex].round(1)
    return (
        row
        | dict(zip("xyz", place, strict=True))
        | {
            "peak": group.mean[vertex],
            "vertex": vertex,
            "area": next(area for area, inside in atlases.glasser(hemi).items() if inside[vertex]),
            "subjects": int(group.subjects[vertex]),
            "t": group.t[vertex],
            "p_fwe": group.p_fwe[vertex],
            "above_zero": int(np.sum((group.p_fwe <= ALPHA) & (group.t > 0))),
        }
    )


def can_be_significant(subjects: int, permutations: int) -> bool:
    """Whether there are enough ways to change the subjects' signs for a p of 0.05."""
    return min(2 ** (subjects - 1), permutations) * ALPHA >= 1


def searchlight_finding(name: str, maps: Mapping[str, GroupMap], tested: bool) -> str:
    """Where a set's mean distance peaks, and how much of the cortex is above zero."""
    rows = [peak_row("crossnobis", name, hemi, group) for hemi, group in maps.items()]
    among = "all conditions" if name == "all" else f"the conditions of the set '{name}'"
    if not (rows := [row for row in rows if "peak" in row]):
        return f"No vertex has distances between {among} in half of the subjects."
    top = max(rows, key=lambda row: row["peak"])
    place = ", ".join(f"{top[axis]:.0f}" for axis in "xyz")
    text = (
        f"The mean distance between {among} is highest in {SIDES[top['hemi']]} area "
        f"{top['area']} ({top['peak']:.3g}, near MNI {place})"
    )
    if not tested:
        return f"{text}; this was not tested."
    count = sum(row["above_zero"] for row in rows)
    return f"{text}; it is above zero at {count:,} vertices (family-wise p ≤ {ALPHA})."
