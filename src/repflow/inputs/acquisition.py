"""How each raw run was acquired, as far as its correction needs: slice times and fieldmap."""

from typing import Any

import nibabel as nib

from repflow.errors import InputError, listed, warn
from repflow.inputs.opposed import Pairs
from repflow.inputs.survey import Run, SubjectSurvey
from repflow.io.fieldmaps import FieldmapFile, describe_fieldmap, linked_fieldmaps, list_fieldmaps

#: The papers corrected slice timing from this TR on.
SLOW_TR_SECONDS = 2.0
_MIN_VOXELS = 4
_DIRECTIONS = ("i", "j", "k", "i-", "j-", "k-")


def describe(survey: SubjectSurvey) -> dict[str, dict[str, Any]]:
    """For each run, all that `repflow.io.runs.read_raw_run` needs.

    A field that is yet to be estimated has the label of its `pair`, and that pair's `scans`.
    """
    fields: dict[str, Any] = {}
    if survey.settings.preprocess.fieldmaps:
        with survey.checking():
            fields = _fields(survey)
    acquisitions = {}
    for run in survey.runs:
        acquisitions[run.id] = {
            "bold": run.file.path,
            "tr": run.tr,
            "discard": survey.settings.preprocess.discard_volumes,
            "discard_last": survey.settings.preprocess.discard_last,
            "slices": None,
            "field": fields.get(run.id),
        }
        if run.header and min(run.header.shape[:3]) < _MIN_VOXELS:
            survey.problem(
                f"{run.file.path.parent} has runs of {run.header.shape[:3]} voxels, too thin to "
                "realign. If they are ready for analysis, set preprocess.source to none."
            )
        with survey.checking():
            acquisitions[run.id]["slices"] = _slices(run, survey.settings.preprocess.slice_timing)
    return acquisitions


def _slices(run: Run, asked: bool | None) -> dict[str, Any] | None:
    """Each slice's delay after the middle of the acquisition, if that is to be corrected."""
    if asked is False or not run.tr or not run.header or (not asked and run.tr < SLOW_TR_SECONDS):
        return None
    path, times = run.file.path, run.metadata.get("SliceTiming")
    remedy = "Correct the sidecar, or set preprocess.slice_timing to false."
    if run.metadata.get("SliceTimingCorrected"):
        return None
    if times is None:
        if asked:
            raise InputError(f"{path}: no sidecar gives its SliceTiming. {remedy}")
        warn(f"Slice timing is not corrected in runs of task {run.task} that lack SliceTiming.")
        return None
    if not isinstance(times, list) or not all(isinstance(t, int | float) for t in times):
        raise InputError(f"{path}: SliceTiming must be a list of numbers. {remedy}")
    axis, sign = _direction(run, "SliceEncodingDirection", _slice_axis(run))
    if len(times) != run.header.shape[axis]:
        raise InputError(
            f"{path} has {run.header.shape[axis]} slices along {_DIRECTIONS[axis]}, but "
            f"{len(times)} values in SliceTiming (SliceEncodingDirection names the axis). {remedy}"
        )
    if not all(0 <= time <= run.tr for time in times):
        unit = " They look like milliseconds." if 10 < max(times) / run.tr <= 1000 else ""
        raise InputError(
            f"{path}: SliceTiming runs from {min(times):g} to {max(times):g} s, outside the TR of "
            f"{run.tr:g} s.{unit} {remedy}"
        )
    middle = (min(times) + max(times)) / 2
    delays = [(time - middle) / run.tr for time in times[::sign]]
    return {"axis": axis, "delays": delays, "reference_time": middle}


def _slice_axis(run: Run) -> str:
    image: Any = nib.load(run.file.path)
    axis = image.header.get_dim_info()[2]
    return "k" if axis is None else _DIRECTIONS[axis]


def _direction(run: Run, key: str, default: str | None = None) -> tuple[int, int]:
    """The voxel axis and the sign of a direction such as `j-`."""
    direction = run.metadata.get(key, default)
    if direction not in _DIRECTIONS:
        raise InputError(
            f"{run.file.path}: {key} is {direction or 'missing'}, and its correction needs it. "
            f"Give one of {listed(_DIRECTIONS)} in the sidecar."
        )
    return _DIRECTIONS.index(direction[0]), -1 if direction.endswith("-") else 1


def _fields(survey: SubjectSurvey) -> dict[str, Any]:
    """Each run's fieldmap and phase encoding, with warnings of what goes unused or uncorrected."""
    fieldmaps, fields, without = list_fieldmaps(survey.dataset, survey.subject), {}, []
    pairs = Pairs(survey, fieldmaps, _encoding)
    for run in survey.runs:
        with survey.checking():
            fields[run.id] = _field(survey, run, fieldmaps, pairs)
            without += [] if fields[run.id] else [run]
    if without and (
        fieldmaps or any(fields.values()) or any("B0FieldSource" in r.metadata for r in without)
    ):
        warn(
            f"Distortion is not corrected in {listed(run.file.stem for run in without)}: neither "
            "IntendedFor nor B0FieldSource links a fieldmap that can be used, of "
            f"{listed(fieldmap.file.path.name for fieldmap in fieldmaps)}."
        )
    return fields


def _field(
    survey: SubjectSurvey, run: Run, fieldmaps: list[FieldmapFile], pairs: Pairs
) -> dict[str, Any] | None:
    """What `B0FieldSource` names goes first; and a measured field before an estimated one."""
    linked = linked_fieldmaps(fieldmaps, run.file, run.metadata)
    named = [fieldmap for fieldmap in linked if fieldmap.is_source_of(run.metadata)]
    # Sessions may repeat an identifier, each for its own kind of fieldmap.
    session = run.file.entities.get("ses")
    own, own_pair = (
        any(image.file.entities.get("ses") == session for image in images)
        for images in (named, pairs.named_by(run))
    )
    is_named = own or (named and not own_pair)
    if not is_named and (field := _estimated(run, pairs, has_measured=bool(linked))):
        return field
    if len(linked) > 1:
        names = listed(fieldmap.file.path.name for fieldmap in linked)
        warn(f"{run.file.stem} is linked to several fieldmaps ({names}); the first is used.")
    if not linked:
        return None
    return {"map": describe_fieldmap(survey.dataset, linked[0]), "encoding": _encoding(run)}


def _estimated(run: Run, pairs: Pairs, has_measured: bool) -> dict[str, Any] | None:
    images = pairs.named_by(run)
    try:
        if not images and not has_measured:
            images = pairs.intended_for(run) or pairs.runs_like(run)
        return pairs.field(run, images) if images and run.header else None
    except InputError as error:
        names = listed(image.file.path.name for image in images) if images else "an opposed run"
        warn(f"Unused: {names}, for distortion. {error}")
        return None


def _encoding(run: Run) -> dict[str, Any] | None:
    """A hertz shifts the signal by the effective echo spacing times the number of lines."""
    axis, sign = _direction(run, "PhaseEncodingDirection")
    if run.header is None:
        return None
    lines, metadata = run.header.shape[axis], run.metadata
    key = "EffectiveEchoSpacing" if "EffectiveEchoSpacing" in metadata else "TotalReadoutTime"
    steps = 1 if key == "EffectiveEchoSpacing" else max(lines - 1, 1)
    value = metadata.get(key)
    if not isinstance(value, int | float) or not 0 < value * lines / steps < 0.5:
        raise InputError(
            f"{run.file.path} has a fieldmap, so its sidecar must give {key} in seconds, but has "
            f"{value}. Correct it, or set preprocess.fieldmaps to false."
        )
    return {"axis": axis, "voxels_per_hertz": sign * value * lines / steps}
