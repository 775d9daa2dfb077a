"""The space of a subject's runs, the way from there to MNI152, and the space of a mask."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from repflow.errors import InputError, warn
from repflow.inputs.preprocess import fmriprep_folder
from repflow.inputs.survey import SubjectSurvey
from repflow.io.bids import Dataset
from repflow.io.images import Header, read_header, same_grid
from repflow.io.masks import MNI, NATIVE, in_scanner_space, mentions_mni, named_space, stated_space


def space_of_runs(survey: SubjectSurvey) -> str | None:
    """`MNI`, `native` or another template; None for ready runs that do not tell."""
    space = survey.found.get("preprocess", {}).get("space", "T1w")
    if space != "T1w":
        return MNI if space.startswith("MNI152") else space
    if not survey.settings.maps.normalise:
        return MNI
    first = next((run.file.path for run in survey.runs if run.header), None)
    if survey.settings.preprocess.source != "none" or first is None:
        return NATIVE
    if stated := stated_space(first):
        return stated[0]
    return NATIVE if in_scanner_space(first) else None


def link_to_mni(survey: SubjectSurvey) -> dict[str, Any] | None:
    """fMRIPrep's `transform` or our `warp`; neither for runs in MNI space; None with no way."""
    prepared, space = survey.found.get("preprocess", {}), space_of_runs(survey)
    if space == MNI:
        return {}
    if space not in (NATIVE, None):
        return None
    if survey.settings.preprocess.source == "fmriprep" and prepared.get("ready"):
        session = {"ses": own} if (own := prepared.get("anatomy_session")) else {}
        derivative = Dataset(fmriprep_folder(survey))
        for file in derivative.files(survey.subject, "anat", "xfm", (".h5", ".txt")):
            # The transform that brings images to the template takes points from it.
            to_mni = file.entities.get("to", "").startswith("MNI152")
            if to_mni and file.has(session | {"from": "T1w"}) and file.path.exists():
                return {"transform": file.path}
    # A T1w that nothing else uses may never have been fetched, which must not stop the run.
    with suppress(InputError):
        if prepared.get("warp") and read_header(prepared["t1w"]).volumes == 1:
            return {"warp": prepared["warp"]}
    return None


def require_link(survey: SubjectSurvey, what: str) -> None:
    """Refuse something in MNI space that cannot reach the runs."""
    if link_to_mni(survey) is None:
        space = space_of_runs(survey)
        where = "the subject's own space" if space in (NATIVE, None) else space
        raise InputError(
            f"{what} is in MNI space, but the runs of sub-{survey.subject} are in {where}, and "
            "no T1w image or transform leads from one space to the other. Name a T1w in "
            "preprocess.t1w, or set maps.normalise to false if the runs are in MNI space already."
        )


def foreign_space(survey: SubjectSurvey, path: Path) -> tuple[str, str] | None:
    """The space of a mask and what tells it, if that is not or may not be the runs' space."""
    stated = stated_space(path)
    if stated is None or stated[0] == (space_of_runs(survey) or NATIVE):
        return None
    if stated[0] == NATIVE and not survey.settings.maps.normalise:
        return None
    runs, named = space_of_runs(survey), named_space(path)
    # A header has no code of its own for fMRIPrep's other templates, such as MNIPediatricAsym.
    in_other = runs == survey.found.get("preprocess", {}).get("space")
    if in_other and (named == runs or stated[1] == "its header"):
        return None
    # Tools copy a header's code, but nothing from another space lands on the subject's own grid.
    own = any(same_grid(read_header(path), grid) for grid in _own_grids(survey))
    if not own or (runs and named and stated[1] == "its name"):
        return stated
    if runs == NATIVE and mentions_mni(path):
        warn(
            f"{path} has MNI in its name, but lies on a subject's own grid, so it is taken as it "
            "is. That is right if it was warped there, not just resliced. To confirm it, put "
            "`native` in its name."
        )
    return None


def _own_grids(survey: SubjectSurvey) -> list[Header]:
    prepared = survey.found.get("preprocess", {})
    t1w = prepared.get("t1w_in_space", prepared.get("t1w"))
    grids = [run.header for run in survey.runs if run.header]
    with suppress(InputError):
        grids += [read_header(t1w)] if isinstance(t1w, Path) else []
    return grids


def space_of_region(survey: SubjectSurvey, name: str, path: Path, typed: str | None) -> str:
    """`MNI` for a region's image that has to be carried from there, else `native`."""
    if typed == MNI:
        require_link(survey, f"{path}, of the region {name},")
    if typed or not (foreign := foreign_space(survey, path)):
        return typed or NATIVE
    (space, sign), runs, key = foreign, space_of_runs(survey), f"rois.{name}.space"
    if space == MNI and runs is None:
        warn(
            f"{path} is in MNI space by {sign}, and is taken as it is, but the runs do not say "
            f"that they are in that space. If they are, set maps.normalise to false; if not, set "
            f"{key} to MNI."
        )
        return NATIVE
    if space == MNI and runs == NATIVE:
        require_link(survey, f"By {sign}, {path}")
        warn(
            f"{path} is in MNI space by {sign}, and the runs are in each subject's own space, so "
            f"it is warped to them. Confirm that by setting {key} to MNI, or set it to native."
        )
        return MNI
    raise InputError(
        f"{different_spaces(survey, path, foreign)} Resample it to the space of the runs, or set "
        f"{key} to native if it lies there already."
    )


def different_spaces(survey: SubjectSurvey, path: Path, stated: tuple[str, str]) -> str:
    """A sentence on a mask in a `foreign_space`."""
    return (
        f"{path} is in {stated[0]} space by {stated[1]}, but the runs of sub-{survey.subject} "
        f"are in {space_of_runs(survey) or 'an unnamed'} space."
    )
