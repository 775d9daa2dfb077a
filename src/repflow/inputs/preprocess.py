"""Where each run's ready image comes from, whoever preprocesses it."""

from pathlib import Path
from typing import Any

from repflow.errors import InputError, listed, suggest, warn
from repflow.inputs import acquisition
from repflow.inputs.references import made
from repflow.inputs.survey import Run, SubjectSurvey
from repflow.io import fmriprep
from repflow.io.bids import BidsFile, Dataset
from repflow.io.images import read_header, same_grid
from repflow.io.quality import CONFOUNDS
from repflow.io.tables import read_table

WARP = "sub-{subject}/anat/sub-{subject}_from-MNI152NLin2009aSym_to-T1w_mode-points_xfm.nii.gz"


def find_subject(survey: SubjectSurvey) -> dict[str, Any]:
    """What later stages need to know of preprocessing.

    Returns
    -------
    ready
        By run: `bold`, `confounds` and `mask` (files; the last two may be None); `discarded`,
        the volumes dropped from the raw run; `skip`, those of them still in `bold` and
        `confounds`; and `reference_time`, the second of a volume to which slices were brought.
    space
        `T1w`, or the template in which fMRIPrep's runs lie.
    t1w, warp
        The anatomical image, and its warp to MNI152 as the workflow can make it; or None.
    """
    source = survey.settings.preprocess.source
    found: dict[str, Any] = {"ready": {}, "space": "T1w", "t1w": None}
    with survey.checking():
        found |= {"builtin": _builtin, "fmriprep": _fmriprep, "none": _as_they_are}[source](survey)
    with survey.checking():
        found["t1w"] = _t1w(survey, found["t1w"])
    _check_lengths(survey)
    if source != "builtin":
        _check_grids(survey)
    return found | {"warp": found["t1w"] and made(WARP.format(subject=survey.subject))}


def _ready(survey: SubjectSurvey, **known: Any) -> dict[str, Any]:
    discard = survey.settings.preprocess.discard_volumes
    return {"confounds": None, "mask": None, "discarded": discard, "skip": discard} | known


def _builtin(survey: SubjectSurvey) -> dict[str, Any]:
    acquisitions, ready = acquisition.describe(survey), {}
    for run in survey.runs:
        stem, slices = f"sub-{survey.subject}/{run.id}", acquisitions[run.id]["slices"]
        ready[run.id] = _ready(
            survey,
            bold=made(f"{stem}_desc-preproc_bold.nii.gz"),
            confounds=made(f"{stem}_desc-confounds_timeseries.tsv"),
            skip=0,
            reference_time=slices["reference_time"] if slices else _start_time(survey, run),
        )
    return {"ready": ready, "acquisitions": acquisitions, "confound_columns": list(CONFOUNDS)}


def _as_they_are(survey: SubjectSurvey) -> dict[str, Any]:
    ready = {
        run.id: _ready(survey, bold=run.file.path, reference_time=_start_time(survey, run))
        for run in survey.runs
    }
    return {"ready": ready}


def _start_time(
    survey: SubjectSurvey, run: Run, metadata: dict[str, Any] | None = None
) -> float | None:
    """The time to which another program brought the slices, by default from the raw sidecar."""
    metadata = run.metadata if metadata is None else metadata
    if not metadata.get("SliceTimingCorrected"):
        return None
    start = metadata.get("StartTime")
    if start is None:
        warn(
            f"Runs of task {run.task} have corrected slice timing but no StartTime in their "
            "sidecars. Give the reference as glm.reference_time, unless it is the middle of the TR."
        )
    elif not isinstance(start, int | float) or not 0 <= start <= (run.tr or start):
        survey.problem(
            f"{run.file.stem}: StartTime is {start}, which is not within the TR. "
            "Give it in seconds in the preprocessed run's sidecar."
        )
        return None
    return start


def fmriprep_folder(survey: SubjectSurvey) -> Path:
    """The folder that holds fMRIPrep's `sub-*` folders."""
    if (typed := survey.settings.preprocess.fmriprep.dir) is None:
        return fmriprep.find_folder(survey.dataset)
    if not (folder := survey.path(typed)).is_dir():
        raise InputError(f"{folder} is not a folder. Correct preprocess.fmriprep.dir.")
    return fmriprep.inner_folder(folder)


def _fmriprep(survey: SubjectSurvey) -> dict[str, Any]:
    derivative = Dataset(fmriprep_folder(survey))
    versions = {run.id: fmriprep.preprocessed_runs(derivative, run.file) for run in survey.runs}
    space, ready = _space(survey, derivative, list(versions.values())), {}
    for run in survey.runs:
        with survey.checking():
            if space not in versions[run.id]:
                raise InputError(
                    f"{derivative.root} has no {run.file.stem}_space-{space}_desc-preproc_bold."
                    "nii.gz. Run fMRIPrep on it, or leave the run out with exclude.runs."
                )
            ready[run.id] = _fmriprep_run(survey, derivative, run, versions[run.id][space])
    anatomy = fmriprep.anatomy(derivative, survey.subject, space)
    return {"ready": ready, "space": space.partition("_")[0]} | anatomy


def _space(survey: SubjectSurvey, derivative: Dataset, versions: list[dict[str, Any]]) -> str:
    spaces = sorted({space for of_run in versions for space in of_run})
    if not spaces:
        raise InputError(
            f"{derivative.root} has no preprocessed volumes for the runs of sub-{survey.subject}. "
            "Run fMRIPrep with `--output-spaces T1w`, or use exclude.subjects."
        )
    if asked := survey.settings.preprocess.fmriprep.space:
        asked = asked.replace(":", "_").removeprefix("space-")
        fitting = [asked] if asked in spaces else [s for s in spaces if s.startswith(f"{asked}_")]
        if len(fitting) != 1:
            raise InputError(
                f"{derivative.root} has sub-{survey.subject} in {listed(spaces)}, but "
                f"preprocess.fmriprep.space is '{asked}'. {suggest(asked, spaces)}"
            )
        return fitting[0]
    if "T1w" in spaces:
        return "T1w"
    warn(
        f"fMRIPrep's runs are taken in {spaces[0]}, as there are none in T1w space. Warping "
        "blurs fine patterns; prefer running fMRIPrep with `--output-spaces T1w`."
    )
    return spaces[0]


def _fmriprep_run(
    survey: SubjectSurvey, derivative: Dataset, run: Run, bold: BidsFile
) -> dict[str, Any]:
    run.header, metadata = read_header(bold.path), derivative.metadata(bold)
    if mask := fmriprep.brain_mask(derivative, run.file, fmriprep.space_of(bold)):
        read_header(mask)
    confounds = fmriprep.confounds_table(derivative, run.file)
    if confounds and (rows := len(read_table(confounds))) != run.header.volumes:
        raise InputError(
            f"{confounds} has {rows} rows for the {run.header.volumes} volumes of "
            f"{bold.path.name}. Take both from one run of fMRIPrep."
        )
    if "SliceTiming" in run.metadata and "SliceTimingCorrected" not in metadata:
        warn(
            "This version of fMRIPrep does not say whether it corrected slice timing. Its default "
            "was the middle of the TR; if you chose another time, set glm.reference_time."
        )
    start = _start_time(survey, run, metadata)
    return _ready(survey, bold=bold.path, confounds=confounds, mask=mask, reference_time=start)


def _t1w(survey: SubjectSurvey, of_fmriprep: Path | None) -> Path | None:
    settings = survey.settings.preprocess
    if settings.source == "fmriprep":
        return of_fmriprep
    files = survey.dataset.files(survey.subject, "anat", "T1w")
    paths = [file.path for file in files if file.entities.get("part", "mag") == "mag"]
    paths = [survey.path(settings.t1w)] if settings.t1w else paths
    if settings.source == "builtin" and settings.coregister:
        if not paths:
            warn(
                f"sub-{survey.subject} has no T1w image, so its runs stay where their headers put "
                "them. Name one in preprocess.t1w if masks or surfaces come from it."
            )
        elif len(paths) > 1:
            warn(
                f"sub-{survey.subject} has {len(paths)} T1w images; {paths[0].name} is used. If "
                "masks or surfaces come from another, name it in preprocess.t1w."
            )
    is_used = settings.t1w or (settings.source == "builtin" and settings.coregister)
    if paths and is_used and read_header(paths[0]).volumes > 1:
        raise InputError(f"{paths[0]} has several volumes. Name a 3D image in preprocess.t1w.")
    return paths[0] if paths else None


def _check_lengths(survey: SubjectSurvey) -> None:
    discard = survey.settings.preprocess.discard_volumes
    for run in survey.runs:
        if discard and run.header and run.header.volumes - discard < 2:
            survey.problem(
                f"{run.file.path} has {run.header.volumes} volumes, too few to discard {discard}. "
                "Lower preprocess.discard_volumes, or leave the run out with exclude.runs."
            )


def _check_grids(survey: SubjectSurvey) -> None:
    first_of_task: dict[str, Any] = {}
    for run in (run for run in survey.runs if run.header):
        first = first_of_task.setdefault(run.task, run)
        if run.header and not same_grid(first.header, run.header):
            survey.problem(
                f"{run.file.stem} and {first.file.stem} are not on one grid of voxels, so their "
                "patterns cannot be compared. Resample them alike, or set preprocess.source to "
                "builtin."
            )
