"""Where each run's ready image comes from, whoever preprocesses it."""

from pathlib import Path
from typing import Any

from repflow.errors import InputError, listed, suggest, warn
from repflow.inputs import acquisition, repeats, windows
from repflow.inputs.references import made
from repflow.inputs.survey import Run, StudySurvey, SubjectSurvey
from repflow.io import fmriprep
from repflow.io.bids import BidsFile, Dataset
from repflow.io.images import read_header
from repflow.io.own_output import is_own_output
from repflow.io.quality import CONFOUNDS
from repflow.io.tables import read_table

WARP = "sub-{subject}/anat/sub-{subject}_from-MNI152NLin2009aSym_to-T1w_mode-points_xfm.nii.gz"
#: Anatomical images that are used unasked, in this order; and others that could serve.
_T1_WEIGHTED = ("T1w", "UNIT1")
_OTHER_ANATOMY = ("MP2RAGE", "T1map", "R1map", "FLASH", "MPM", "T2w", "FLAIR", "PDw", "inplaneT1")


def find_subject(survey: SubjectSurvey) -> dict[str, Any]:
    """What later stages need to know of preprocessing.

    Returns
    -------
    ready
        By run: `bold`, `confounds` and `mask` (files; the last two may be None); `discarded` and
        `discarded_last`, the volumes dropped from the raw run's ends, and `volumes`, those kept;
        `skip`, the dropped first volumes that `bold` and `confounds` still have; `window`, the
        part of `bold` to read, or None for all; and `reference_time`, the second of a volume at
        which its slices count as taken, or None for the middle of the TR.
    anatomy_session
        The session whose T1w is used, where fMRIPrep gave each session its own; else None.
    space
        `T1w`, or the template in which fMRIPrep's runs lie.
    t1w, warp
        The anatomical image, and its warp to MNI152 as the workflow can make it; or None.
    """
    source = survey.settings.preprocess.source
    found: dict[str, Any] = {"ready": {}, "space": "T1w", "t1w": None, "anatomy_session": None}
    with survey.checking():
        found |= {"builtin": _builtin, "fmriprep": _fmriprep, "none": _as_they_are}[source](survey)
    with survey.checking():
        found["t1w"] = _t1w(survey, found["t1w"])
    _count_volumes(survey, found["ready"])
    if source == "builtin":
        images = {run.id: run.file.path for run in survey.runs}
    else:
        images = {run_id: ready["bold"] for run_id, ready in found["ready"].items()}
        windows.set_windows(survey, found["ready"])
    found["fingerprints"] = repeats.fingerprints(survey, images)
    return found | {"warp": found["t1w"] and made(WARP.format(subject=survey.subject))}


def find_study(survey: StudySurvey) -> dict[str, Any]:
    """No scan may count twice."""
    if survey.request.kind == "bids":
        repeats.check_repeats(survey)
    return {}


def _ready(survey: SubjectSurvey, run: Run, start: float | None, **known: Any) -> dict[str, Any]:
    """`start` is the time to which the slices were brought, if they were."""
    settings = survey.settings.preprocess
    if start is None and run.tr and run.delay:
        start = (run.tr - run.delay) / 2
    return {
        "confounds": None,
        "mask": None,
        "window": None,
        "discarded": settings.discard_volumes,
        "discarded_last": settings.discard_last,
        "skip": settings.discard_volumes,
        "reference_time": start,
    } | known


def _builtin(survey: SubjectSurvey) -> dict[str, Any]:
    acquisitions, ready = acquisition.describe(survey), {}
    for run in survey.runs:
        stem, slices = f"sub-{survey.subject}/{run.id}", acquisitions[run.id]["slices"]
        start = slices["reference_time"] if slices else _start_time(survey, run)
        acquisitions[run.id]["start_time"] = start
        ready[run.id] = _ready(
            survey,
            run,
            start,
            bold=made(f"{stem}_desc-preproc_bold.nii.gz"),
            confounds=made(f"{stem}_desc-confounds_timeseries.tsv"),
            skip=0,
        )
    return {"ready": ready, "acquisitions": acquisitions, "confound_columns": list(CONFOUNDS)}


def _as_they_are(survey: SubjectSurvey) -> dict[str, Any]:
    ready = {
        run.id: _ready(survey, run, _start_time(survey, run), bold=run.file.path)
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
    if is_own_output(folder):
        raise InputError(
            f"{folder} holds repflow's results, not fMRIPrep's. Correct preprocess.fmriprep.dir."
        )
    return fmriprep.inner_folder(folder)


def _fmriprep(survey: SubjectSurvey) -> dict[str, Any]:
    derivative = Dataset(fmriprep_folder(survey))
    versions = {run.id: fmriprep.preprocessed_runs(derivative, run.file) for run in survey.runs}
    space, ready = _space(survey, derivative, list(versions.values())), {}
    session = _anatomy_session(survey, derivative, space)
    for run in survey.runs:
        with survey.checking():
            if space not in versions[run.id]:
                raise InputError(
                    f"{derivative.root} has no {run.file.stem}_space-{space}_desc-preproc_bold."
                    "nii.gz. Run fMRIPrep on it, or leave the run out with exclude.runs."
                )
            ready[run.id] = _fmriprep_run(survey, derivative, run, versions[run.id][space])
    anatomy = fmriprep.anatomy(derivative, survey.subject, space, session)
    return {"ready": ready, "space": space.partition("_")[0], "anatomy_session": session} | anatomy


def _anatomy_session(survey: SubjectSurvey, derivative: Dataset, space: str) -> str | None:
    """The session whose T1w the runs belong to, if the subject has several such references."""
    references = fmriprep.anatomy_sessions(derivative, survey.subject)
    if len(references) < 2:
        return None
    sessions = list(dict.fromkeys(run.file.entities.get("ses") for run in survey.runs))
    used = list(dict.fromkeys(session if session in references else None for session in sessions))
    remedy = "run fMRIPrep with `--subject-anatomical-reference first-lex`"
    if None in used and None not in references:
        raise InputError(
            f"{derivative.root} has a T1w of sub-{survey.subject} for each of the sessions "
            f"{listed(references)}, but none for {listed(set(sessions) - set(references))}. Copy "
            f"that session's anat folder too, or {remedy}."
        )
    if len(used) > 1 and space == "T1w":
        raise InputError(
            f"fMRIPrep gave the sessions {listed(sessions)} of sub-{survey.subject} different "
            "anatomical references (sessionwise), so their T1w spaces differ and their voxels do "
            f"not correspond. Choose one, as in `select: {{session: {sessions[0]}}}`, or {remedy}."
        )
    return used[0]


def _space(survey: SubjectSurvey, derivative: Dataset, versions: list[dict[str, Any]]) -> str:
    spaces = sorted({space for of_run in versions for space in of_run})
    if not spaces:
        raise InputError(
            f"{derivative.root} has no preprocessed volumes for the runs of sub-{survey.subject}. "
            "Run fMRIPrep with `--level full --output-spaces T1w`, or use exclude.subjects."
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
    return _ready(survey, run, start, bold=bold.path, confounds=confounds, mask=mask)


def _t1w(survey: SubjectSurvey, of_fmriprep: Path | None) -> Path | None:
    settings = survey.settings.preprocess
    if settings.source == "fmriprep":
        return of_fmriprep
    paths = next(filter(None, (_anatomy(survey, suffix) for suffix in _T1_WEIGHTED)), [])
    paths = [survey.path(settings.t1w)] if settings.t1w else paths
    if settings.source == "builtin" and settings.coregister:
        if not paths:
            others = [path.name for suffix in _OTHER_ANATOMY for path in _anatomy(survey, suffix)]
            warn(
                f"sub-{survey.subject} has no T1w image, so its runs stay where their headers put "
                "them. Name one in preprocess.t1w if masks or surfaces come from it."
                + (f" Its other anatomical images are {listed(others)}." if others else "")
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


def _anatomy(survey: SubjectSurvey, suffix: str) -> list[Path]:
    files = survey.dataset.files(survey.subject, "anat", suffix)
    return [file.path for file in files if file.entities.get("part", "mag") == "mag"]


def _count_volumes(survey: SubjectSurvey, ready: dict[str, dict[str, Any]]) -> None:
    settings = survey.settings.preprocess
    discard = settings.discard_volumes + settings.discard_last
    keys = [key for key in ("discard_volumes", "discard_last") if getattr(settings, key)]
    for run in survey.runs:
        kept = run.header.volumes - discard if run.header else 0
        if run.id in ready:
            ready[run.id]["volumes"] = kept
        if discard and run.header and kept < 2:
            survey.problem(
                f"{run.file.path} has {run.header.volumes} volumes, too few to discard {discard}. "
                f"Lower preprocess.{' or '.join(keys)}, or leave the run out with exclude.runs."
            )
