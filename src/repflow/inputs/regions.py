"""Each subject's regions: their files, and whether they can hold any voxel."""

from typing import Any

from repflow.errors import InputError, listed, suggest, warn
from repflow.inputs.masks import mask_fault
from repflow.inputs.survey import StudySurvey, SubjectSurvey, per_hemisphere
from repflow.io.hemispheres import Hemisphere, built_in_areas
from repflow.io.reconstructions import HOW_TO_GET_SURFACES
from repflow.settings.surface import Roi
from repflow.surface.mesh import HEMISPHERES


def find_regions(
    survey: SubjectSurvey, hemispheres: dict[str, Hemisphere] | None
) -> list[dict[str, Any]]:
    """The `regions` of `inputs.surface`. Without `hemispheres`, which failed, only the masks."""
    regions, faults, parts = [], [], 0
    for name, roi in survey.settings.rois.items():
        with survey.checking():
            if not roi.mask and hemispheres is None:
                continue
            own = _regions(survey, name, roi, list(HEMISPHERES if roi.mask else hemispheres or {}))
            for hemi, entry in {h: e for region in own for h, e in region["parts"].items()}.items():
                if fault := _emptiness(survey, name, entry, (hemispheres or {}).get(hemi)):
                    faults.append(f"{fault} Correct it, or rois.{name}.")
                parts += 1
            regions += own
    # A localiser may well find nothing in one subject, who is then left out of that region.
    for fault in faults:
        (survey.problem if len(faults) == parts else warn)(fault)
    return regions


def _emptiness(
    survey: SubjectSurvey, name: str, entry: dict[str, Any], hemisphere: Hemisphere | None
) -> str | None:
    if "mask" in entry:
        return mask_fault(survey, entry["mask"], entry.get("values"))
    assert hemisphere
    if hemisphere.check_region(name, entry):
        return None
    return f"{entry.get('labels') or entry['probabilities']} gives the region {name} no vertex."


def _regions(
    survey: SubjectSurvey, name: str, roi: Roi, available: list[str]
) -> list[dict[str, Any]]:
    if roi.built_in:
        built_in_areas(roi.names or [name], "L")
    if not available or roi.hemi in set(HEMISPHERES) - set(available):
        raise InputError(
            f"The region {name} is on the surface, but sub-{survey.subject} has none"
            f"{f' for hemisphere {roi.hemi}' if available else ''}. {HOW_TO_GET_SURFACES}"
        )
    if roi.mask and not per_hemisphere(roi.mask):
        available = available[:1]  # one part, which is the whole mask
    regions = roi.regions(name, available)
    typed = roi.labels or roi.probabilities
    if typed and not per_hemisphere(typed) and roi.hemi not in HEMISPHERES and len(available) > 1:
        raise InputError(
            f"{survey.path(typed)} is one file for both hemispheres of the region {name}. Add "
            "`hemi: L` or `hemi: R`, or write {hemi} in its path."
        )

    def entry_of(hemi: str) -> dict[str, Any]:
        entry = roi.model_dump(mode="json", exclude_none=True, exclude={"apart_from"})
        files = {"mask", "labels", "probabilities", "sphere"} & entry.keys()
        return entry | {key: survey.hemisphere_path(entry[key], hemi) for key in files}

    shared = {"entry": name, "apart_from": roi.apart_from}
    return [
        shared | {"name": region, "parts": {hemi: entry_of(hemi) for hemi in hemis}}
        for region, hemis in regions.items()
    ]


def check_names(survey: StudySurvey) -> None:
    """No two regions share a name, and `apart_from` names others."""
    rois, config = survey.settings.rois, survey.request.config
    made_names = [region for n, roi in rois.items() for region in roi.regions(n, [*HEMISPHERES])]
    if repeated := sorted({name for name in made_names if made_names.count(name) > 1}):
        survey.problem(f"{config}: two entries of rois make {listed(repeated)}. Rename one.")
    for name, roi in rois.items():
        others = [other for other in rois if other != name]
        for other in roi.apart_from:
            if other not in others:
                survey.problem(
                    f"{config}: rois.{name}.apart_from names no other region '{other}'. "
                    + suggest(other, others)
                )
