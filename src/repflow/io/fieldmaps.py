"""Fieldmaps in BIDS: which belongs to a run, and their values in Hz."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from repflow.arrays import AnyArray
from repflow.errors import InputError, listed, warn
from repflow.io.bids import NIFTI, BidsFile, Dataset
from repflow.io.images import read_header, read_image, read_volume, same_grid
from repflow.preprocess.filters import foreground
from repflow.preprocess.geometry import Volume

if TYPE_CHECKING:
    from repflow.preprocess.distortion import Fieldmap

#: The suffix of the file that stands for each kind of fieldmap, and of its magnitude image.
MAGNITUDES = {"phasediff": "magnitude1", "phase1": "magnitude1", "fieldmap": "magnitude"}
_HERTZ_PER_UNIT = {"hz": 1.0, "rad/s": 1 / (2 * np.pi), "t": 42.577478e6}
_REMEDY = "or set preprocess.fieldmaps to false"


@dataclass(frozen=True)
class FieldmapFile:
    """An image in `fmap/` that stands for one fieldmap, of whatever kind."""

    file: BidsFile
    metadata: dict[str, Any]

    @property
    def is_usable(self) -> bool:
        return self.file.suffix in MAGNITUDES

    def is_source_of(self, metadata: dict[str, Any]) -> bool:
        """Whether a run's `B0FieldSource` names it."""
        sources = _texts(metadata, "B0FieldSource")
        return any(name in sources for name in _texts(self.metadata, "B0FieldIdentifier"))

    def is_intended_for(self, run: BidsFile) -> bool:
        """Whether its `IntendedFor` names a run, by a relative path or a BIDS URI."""
        names = (PurePosixPath(t.replace("\\", "/")) for t in _texts(self.metadata, "IntendedFor"))
        return any(_same_scan(BidsFile.parse(Path(name.name)), run, run.suffix) for name in names)


def _texts(metadata: dict[str, Any], key: str) -> list[str]:
    value = metadata.get(key) or []
    return [str(item) for item in (value if isinstance(value, list) else [value])]


def _same_scan(file: BidsFile, other: BidsFile, suffix: str) -> bool:
    return file.suffix == suffix and file.has(other.entities) and other.has(file.entities)


def list_fieldmaps(dataset: Dataset, subject: str) -> list[FieldmapFile]:
    """A subject's fieldmaps of all sessions, with the `_epi` images."""
    return [
        FieldmapFile(file, dataset.metadata(file))
        for suffix in (*MAGNITUDES, "epi")
        for file in dataset.files(subject, "fmap", suffix)
    ]


def linked_fieldmaps(
    fieldmaps: list[FieldmapFile], run: BidsFile, metadata: dict[str, Any]
) -> list[FieldmapFile]:
    """The usable fieldmaps that a run names or that name it; of its own session if there are any.

    `B0FieldSource` goes before `IntendedFor`, as BIDS asks.
    """
    usable = [fieldmap for fieldmap in fieldmaps if fieldmap.is_usable]
    linked = [fieldmap for fieldmap in usable if fieldmap.is_source_of(metadata)] or [
        fieldmap for fieldmap in usable if fieldmap.is_intended_for(run)
    ]
    session = run.entities.get("ses")
    return [f for f in linked if f.file.entities.get("ses") == session] or linked


def describe_fieldmap(dataset: Dataset, fieldmap: FieldmapFile) -> dict[str, Any]:
    """Check a fieldmap's files and sidecars, and give all that `read_fieldmap` needs."""
    file, metadata = fieldmap.file, fieldmap.metadata
    magnitude = _partner(dataset, file, MAGNITUDES[file.suffix])
    images, hertz_per_unit, seconds = [file.path], None, None
    if file.suffix == "phase1":
        second = _partner(dataset, file, "phase2")
        images.append(second.path)
        first_time = _echo_time(file, metadata, "EchoTime")
        seconds = _echo_time(second, dataset.metadata(second), "EchoTime") - first_time
    elif file.suffix == "phasediff" or {"EchoTime1", "EchoTime2"} <= metadata.keys():
        first_time = _echo_time(file, metadata, "EchoTime1")
        seconds = _echo_time(file, metadata, "EchoTime2") - first_time
    if seconds == 0:
        raise InputError(f"{file.path}: the two echo times are equal. Correct them, {_REMEDY}.")
    if file.suffix == "fieldmap":
        hertz_per_unit = _HERTZ_PER_UNIT.get(str(metadata.get("Units")).casefold())
        if hertz_per_unit is None:
            raise InputError(f"{file.path}: its sidecar must give Units as Hz, rad/s or T.")
    grid = read_header(magnitude.path)
    for path in images:
        if (header := read_header(path)).volumes > 1 or not same_grid(header, grid):
            raise InputError(
                f"{path} must be one volume on the grid of {magnitude.path.name}. "
                f"Convert both again, {_REMEDY}."
            )
    return {
        "images": images,
        "magnitude": magnitude.path,
        "hertz_per_unit": hertz_per_unit,
        "echo_difference": seconds,
    }


def _partner(dataset: Dataset, file: BidsFile, suffix: str) -> BidsFile:
    for other in dataset.listing(file.path.parent):
        if other.extension in NIFTI and _same_scan(other, file, suffix):
            return other
    raise InputError(f"{file.path} lacks its {file.stem}_{suffix}.nii.gz. Add it, {_REMEDY}.")


def _echo_time(file: BidsFile, metadata: dict[str, Any], key: str) -> float:
    value = metadata.get(key)
    if not isinstance(value, int | float) or not 0 < value < 0.2:
        raise InputError(
            f"{file.path}: its sidecar must give {key} in seconds, but has {value}. "
            f"Correct it, {_REMEDY}."
        )
    return float(value)


def read_fieldmap(
    images: list[Path], magnitude: Path, hertz_per_unit: float | None, echo_difference: float | None
) -> "Fieldmap":
    """A `Fieldmap` in Hz, unwrapped within the head, from what `describe_fieldmap` gave."""
    # Late, so that checking a dataset does not load numba.
    from repflow.preprocess.distortion import Fieldmap, unwrap_field

    picture = read_image(magnitude)
    first_echo = np.nan_to_num(picture.data.reshape(*picture.shape[:3], -1, order="F")[..., 0])
    head = Volume(first_echo, picture.affine)
    if not (tissue := foreground(head)).any():
        raise InputError(f"{magnitude} shows no head. Convert it again, {_REMEDY}.")
    values = [np.nan_to_num(read_volume(path).data) for path in images]
    if hertz_per_unit:
        hertz = values[0] * hertz_per_unit
    else:
        *earlier, later = map(_radians, values, images)
        hertz = (later - sum(earlier)) / (2 * np.pi * (echo_difference or np.nan))
    # A map in Hz that exceeds one period has been unwrapped already.
    if echo_difference and (not hertz_per_unit or np.ptp(hertz) * abs(echo_difference) < 1.01):
        hertz = unwrap_field(hertz, 1 / abs(echo_difference), tissue)
    return Fieldmap(Volume(hertz.astype(np.float32), head.affine), head)


def _radians(phase: AnyArray, path: Path) -> AnyArray:
    """Scanners store a turn in many ranges; the noise outside the head fills the one in use."""
    low, high = float(phase.min()), float(phase.max())
    if max(-low, high) < 2.02 * np.pi:
        return phase
    if low >= 0 and 0.98 * 4096 < high <= 4096:
        return phase * np.pi / 2048 - np.pi
    half_turns = (180, 2048, 1000 * np.pi, 4096, 32768)
    for half_turn in half_turns:
        if np.allclose([-low, high], half_turn, rtol=0.02):
            return phase * np.pi / half_turn
    if max(-low, high) > 4096:
        raise InputError(
            f"{path} runs from {low:g} to {high:g}, which is no known range of phase (plus or "
            f"minus {listed(round(n) for n in half_turns)}). Scale it to radians, {_REMEDY}."
        )
    warn(f"{path} runs from {low:g} to {high:g}; it was read as Siemens phase, with 4096 for pi.")
    return phase * np.pi / 4096
